# The pod is privileged, because it has a Docker engine of its own. That confines the tests.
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
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 600
      containers:
        - name: worker
          image: farm-worker
          securityContext: { privileged: true }
          args: [--farm, "orchestrator:7411", --plaintext, --arch, "arm64", -j, "4"]
          env:
            [{ name: FARM_TOKEN, valueFrom: { secretKeyRef: { name: farm-worker, key: token } } }]
          resources: { requests: { cpu: "4", memory: 8Gi }, limits: { memory: 16Gi } }
          volumeMounts: [{ name: engine, mountPath: /var/lib/docker }]
      volumes: [{ name: engine, emptyDir: {} }]
