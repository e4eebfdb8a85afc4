# A cluster on AWS that grows with the grid. Set the image and the region, then:
#   ray get-auth-token --generate > /dev/null
#   ray up configs/cluster/aws.yaml
#   ray dashboard configs/cluster/aws.yaml    # forwards 127.0.0.1:8265 over SSH
#   lmps submit table4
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
  image: REGISTRY/lmps:0.1.0
  container_name: lmps
  run_options:
    - --ulimit nofile=65536:65536
    - --env RAY_AUTH_MODE=token
    - --env RAY_AUTH_TOKEN_PATH=/srv/ray/auth_token

head_node_type: head
available_node_types:
  # The head runs the driver and keeps the result folder. It solves nothing, and is not a spot node.
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
  solver:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge # a full core for each CPU
      InstanceMarketOptions:
        MarketType: spot

file_mounts:
  /srv/ray/auth_token: ~/.ray/auth_token

setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
