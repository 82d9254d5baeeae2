apiVersion: apps/v1
kind: Deployment
metadata:
  name: olum-worker
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: olum-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: olum-worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        # It has no port to probe. The alert OlumWorkerDead watches its heartbeat.
        - name: worker
          image: olum
          command: [olum-worker]
          env:
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: olum, key: REDIS_PASSWORD}}
            - name: OLUM_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@olum-redis:6379/0
            - name: OLUM_WEBHOOK_SECRET
              valueFrom: {secretKeyRef: {name: olum, key: OLUM_WEBHOOK_SECRET, optional: true}}
            - name: OLUM_NOTIFY_ORIGIN
              valueFrom: {secretKeyRef: {name: olum, key: OLUM_NOTIFY_ORIGIN, optional: true}}
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {cpu: 500m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
