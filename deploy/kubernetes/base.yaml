apiVersion: v1
kind: Namespace
metadata: { name: farm }
---
# Traffic inside the namespace is unencrypted. Only the orchestrator may reach Redis, or any other pod.
# This takes a network plugin that enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: inside-only }
spec:
  podSelector:
    matchExpressions: [{ key: app, operator: NotIn, values: [orchestrator] }]
  ingress: [{ from: [{ podSelector: { matchLabels: { app: orchestrator } } }] }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: redis }
spec:
  selector: { matchLabels: { app: redis } }
  template:
    metadata: { labels: { app: redis } }
    spec:
      containers:
        - name: redis
          image: redis:7
          args: [redis-server, --maxmemory-policy, noeviction, --save, ""]
---
apiVersion: v1
kind: Service
metadata: { name: redis }
spec:
  selector: { app: redis }
  ports: [{ port: 6379 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: orchestrator }
spec:
  serviceName: orchestrator
  replicas: 1
  selector: { matchLabels: { app: orchestrator } }
  template:
    metadata: { labels: { app: orchestrator } }
    spec:
      securityContext: { runAsNonRoot: true, fsGroup: 7411 }
      automountServiceAccountToken: false
      containers:
        - name: orchestrator
          image: farm
          args:
            [
              orchestrator,
              --redis,
              "redis://redis:6379",
              --listen,
              "0.0.0.0:7411",
              --http,
              "0.0.0.0:7412",
              --plaintext,
              --data,
              /var/lib/farm,
            ]
          # It is no liveness probe: a restart mends neither a repository, nor Redis, nor a worker.
          # While the pod is not ready, a change of this file reaches it only once you delete it.
          readinessProbe: { httpGet: { path: /readyz, port: 7412 } }
          resources: { requests: { cpu: "1", memory: 2Gi } }
          volumeMounts: [{ name: data, mountPath: /var/lib/farm }]
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 100Gi } }
---
apiVersion: v1
kind: Service
metadata: { name: orchestrator }
spec:
  selector: { app: orchestrator }
  # While it is not ready, as when it cannot watch its repository, people and workers must still reach it.
  publishNotReadyAddresses: true
  ports: [{ name: grpc, port: 7411 }, { name: http, port: 7412 }]
