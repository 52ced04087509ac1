# kubectl apply -k deploy/kubernetes, after pointing `images` at your registry. Then give the workers a token:
#   kubectl -n farm exec orchestrator-0 -- sh -c 'FARM_TOKEN=$(cat /var/lib/farm/admin.token) farm token create workers --role worker --farm 127.0.0.1:7411'
#   kubectl -n farm create secret generic farm-worker --from-literal=token=…
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: farm
resources: [base.yaml, workers-x64.yaml, workers-arm64.yaml]
images:
  - { name: farm, newName: registry.example.com/farm, newTag: latest }
  - { name: farm-worker, newName: registry.example.com/farm-worker, newTag: latest }
