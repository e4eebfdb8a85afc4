# A cluster on AWS that grows with the grid. Push the Dockerfile's image to REGISTRY, and put a token
# that may pull it in ~/.ray/registry_token. Fill in REGISTRY, LOGIN, the region and AMI:
#   pip install ".[aws]"
#   aws ssm get-parameter --query Parameter.Value \
#     --name /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
#   ray get-auth-token --generate > /dev/null
#   ray up configs/cluster/aws.yaml
#   ray dashboard configs/cluster/aws.yaml    # forwards 127.0.0.1:8265 over SSH
#   RAY_AUTH_MODE=token lmps submit table4 --follow
#   ray down configs/cluster/aws.yaml         # the head's disk stays, and costs, until you delete it
cluster_name: lmps
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: REGISTRY/lmps:0.4.0
  container_name: lmps
  run_options:
    - --ulimit nofile=65536:65536
    - --env RAY_AUTH_MODE=token
    - --env RAY_AUTH_TOKEN_PATH=/srv/ray/auth_token
  # Ray removes a container when it stops, so the results go to the head's own disk.
  head_run_options:
    - --volume /home/ubuntu/lmps-runs:/root/lmps-runs

head_node_type: head
available_node_types:
  # The head runs the driver and keeps the result folder. It solves nothing, and is not a spot node.
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      ImageId: AMI
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 60, VolumeType: gp3, DeleteOnTermination: false}
  solver:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge # a full core for each CPU
      ImageId: AMI
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 30, VolumeType: gp3}
      InstanceMarketOptions:
        MarketType: spot

file_mounts:
  /srv/ray/auth_token: ~/.ray/auth_token
  /srv/ray/registry_token: ~/.ray/registry_token

# These run on the machine itself, where the files above lie under /tmp/ray_tmp_mount/CLUSTER_NAME.
initialization_commands:
  - cloud-init status --wait || true
  - command -v docker || (sudo apt-get update -q && sudo apt-get install -qy docker.io)
  - sudo usermod --append --groups docker ubuntu
  - docker login REGISTRY --username LOGIN --password-stdin < /tmp/ray_tmp_mount/lmps/srv/ray/registry_token

setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
