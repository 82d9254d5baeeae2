# Scales Celery workers that have Olum's adapter, down to none. See docs/start/celery.md.
# Change the Deployment's name, the broker's address, and "celery" in both lists' names if your queue has another.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: celery-workers
spec:
  scaleTargetRef:
    name: celery-workers
  minReplicaCount: 0
  maxReplicaCount: 10
  advanced:
    scalingModifiers:
      formula: unsorted + in_lines
      target: "20" # waiting tasks for each worker
      activationTarget: "0"
      metricType: AverageValue
  triggers:
    - type: redis
      name: unsorted
      metadata:
        address: redis:6379
        listName: celery
        listLength: "20"
    - type: redis
      name: in_lines
      metadata:
        address: redis:6379
        listName: olum-lines:celery:waiting
        listLength: "20"
