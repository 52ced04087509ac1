# Tests run as plain processes in the pod, so this is for trusted code. docs/security.md says why.
apiVersion: apps/v1
kind: Deployment
metadata: { name: workers-arm64 }
spec:
  replicas: 2
  selector: { matchLabels: { app: workers-arm64 } }
  template:
    metadata: { labels: { app: workers-arm64 } }
    spec:
      nodeSelector: { kubernetes.io/arch: arm64 }
      securityContext: { runAsNonRoot: true }
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 600
      containers:
        - name: worker
          image: farm
          args:
            [
              worker,
              --farm,
              "orchestrator:7411",
              --redis,
              "redis://redis:6379",
              --plaintext,
              --sandbox,
              process,
              --arch,
              "arm64",
              -j,
              "4",
            ]
          env:
            [{ name: FARM_TOKEN, valueFrom: { secretKeyRef: { name: farm-worker, key: token } } }]
          resources: { requests: { cpu: "4", memory: 8Gi }, limits: { memory: 16Gi } }
