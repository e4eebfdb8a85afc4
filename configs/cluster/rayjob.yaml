# One grid on Kubernetes, with KubeRay 1.5.1 or later. Set the image and the tracking address, then:
#   kubectl create secret generic lmps-mlflow --from-env-file=mlflow.env
#   kubectl apply -f configs/cluster/rayjob.yaml
# mlflow.env sets MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD. The cluster goes when the
# job ends, so the job waits until the tracking server has every result. A new job or a laptop
# resumes from there.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: lmps-table4
spec:
  # One plain command: KubeRay would run whatever follows && or ; in the submitter's pod.
  entrypoint: >-
    lmps run table4 --address auto --out /srv/lmps/table4
    --tracking-uri http://mlflow:5000 --require-tracking
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  backoffLimit: 2
  runtimeEnvYAML: |
    env_vars:
      PYTHONUNBUFFERED: "1"
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          volumes:
            - {name: work, emptyDir: {}}
          initContainers:
            - name: fetch
              image: REGISTRY/lmps:0.4.0
              command: [lmps, data, fetch]
              env: &cache [{name: LMPS_CACHE, value: /srv/lmps/cache}]
              volumeMounts: &work [{name: work, mountPath: /srv/lmps}]
          containers:
            - name: head
              image: REGISTRY/lmps:0.4.0
              env: *cache
              volumeMounts: *work
              envFrom:
                - secretRef:
                    name: lmps-mlflow
              resources:
                requests: {cpu: "2", memory: 6Gi}
                limits: {cpu: "2", memory: 6Gi}
    workerGroupSpecs:
      - groupName: solver
        replicas: 1
        minReplicas: 0
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: solver
                image: REGISTRY/lmps:0.4.0
                resources:
                  requests: {cpu: "8", memory: 12Gi}
                  limits: {cpu: "8", memory: 12Gi}
