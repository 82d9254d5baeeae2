# Needs a Secret named olum, and an image that the cluster can pull: see docs/operate/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - worker.yaml
  - redis.yaml
images:
  - name: olum
    newTag: 0.2.0
configMapGenerator:
  - name: olum-redis
    files: [redis.conf]
