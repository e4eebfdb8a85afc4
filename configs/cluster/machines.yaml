# A few machines that you can ssh into. Each needs rsync, and the same lmps on the PATH that its
# ~/.bashrc sets. Fill in USER and the machines' names or addresses, then:
#   ssh-keygen -t ed25519 -N '' -f ~/.ssh/lmps    # and ssh-copy-id it to each; the head gets a copy
#   ray get-auth-token --generate > /dev/null
#   ray up configs/cluster/machines.yaml
#   ray dashboard configs/cluster/machines.yaml   # forwards 127.0.0.1:8265 over SSH
#   RAY_AUTH_MODE=token lmps submit table4 --follow
#   ray down configs/cluster/machines.yaml
cluster_name: lmps

provider:
  type: local
  head_ip: MACHINE1
  worker_ips: [MACHINE2, MACHINE3]

auth:
  ssh_user: USER
  ssh_private_key: ~/.ssh/lmps

file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token

setup_commands: []
head_start_ray_commands:
  - ray stop
  # Ray's newer autoscaler counts the head as a worker, and so leaves one machine idle.
  - RAY_AUTH_MODE=token RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
