# A scheduler, two executors and a nightly run from and to S3. Before you apply it, set the image,
# the two s3:// paths and the pipeline, and create the secret that holds the AWS_ variables:
#
#   kubectl create secret generic eqla-storage --from-env-file storage.env
apiVersion: v1
kind: ConfigMap
metadata:
  name: eqla-pipeline
data:
  pipeline.toml: |
    version = 1

    [[model]]
    name = "autoregression"
    preset = "accrual_autoregression"
    by = [[], ["jurisdiction", "industry"]]
    min_rows = 50
---
# Nothing is authenticated, so only eqla's own pods may connect to its pods.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: eqla
spec:
  podSelector:
    matchLabels: { app: eqla }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: eqla }
---
apiVersion: v1
kind: Service
metadata:
  name: eqla-scheduler
spec:
  selector: { app: eqla, role: scheduler }
  ports:
    - port: 50050
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: eqla-scheduler
spec:
  # A scheduler keeps its state in memory, so there must never be two.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: eqla, role: scheduler }
  template:
    metadata:
      labels: { app: eqla, role: scheduler }
    spec:
      automountServiceAccountToken: false
      containers:
        - name: scheduler
          image: eqla:0.2.0
          args: ["scheduler", "--port", "50050", "--bind", "0.0.0.0"]
          readinessProbe:
            httpGet: { path: /eqla, port: 50050 }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: eqla-executor
spec:
  replicas: 2
  selector:
    matchLabels: { app: eqla, role: executor }
  template:
    metadata:
      labels: { app: eqla, role: executor }
    spec:
      automountServiceAccountToken: false
      containers:
        - name: executor
          image: eqla:0.2.0
          args:
            ["executor", "--scheduler", "eqla-scheduler:50050", "--bind", "0.0.0.0",
             "--threads", "4", "--memory-limit", "4GB"]
          envFrom:
            - secretRef: { name: eqla-storage }
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { memory: 8Gi }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: scratch
          emptyDir: {}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: eqla-nightly
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      # A fault in the pipeline or the data, or a failed gate, would only recur.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: { operator: In, values: [2, 3, 4] }
      template:
        metadata:
          labels: { app: eqla, role: client }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          containers:
            - name: run
              image: eqla:0.2.0
              args:
                ["run", "/etc/eqla/pipeline.toml", "--input", "s3://statements/panel",
                 "--out", "s3://statements/results", "--cluster", "eqla-scheduler:50050"]
              envFrom:
                - secretRef: { name: eqla-storage }
              resources:
                requests: { cpu: "1", memory: 2Gi }
              volumeMounts:
                - { name: pipeline, mountPath: /etc/eqla }
          volumes:
            - name: pipeline
              configMap: { name: eqla-pipeline }
