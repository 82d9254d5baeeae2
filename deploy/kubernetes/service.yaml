apiVersion: apps/v1
kind: Deployment
metadata:
  name: olum
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: olum}
  template:
    metadata:
      labels: {app.kubernetes.io/name: olum}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # A link to the Service below would set OLUM_PORT to a URL.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: olum}
      containers:
        - name: service
          image: olum
          command: [olum, serve, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: olum, key: REDIS_PASSWORD}}
            - name: OLUM_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@olum-redis:6379/0
            - name: OLUM_API_KEY
              valueFrom: {secretKeyRef: {name: olum, key: OLUM_API_KEY}}
            - name: OLUM_READ_KEY
              valueFrom: {secretKeyRef: {name: olum, key: OLUM_READ_KEY}}
            - name: OLUM_WEBHOOK_SECRET
              valueFrom: {secretKeyRef: {name: olum, key: OLUM_WEBHOOK_SECRET, optional: true}}
            - name: OLUM_NOTIFY_ORIGIN
              valueFrom: {secretKeyRef: {name: olum, key: OLUM_NOTIFY_ORIGIN, optional: true}}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          # Not /readyz: a restart does nothing for a Redis outage.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            # A full Redis empties only if reports still reach it.
            httpGet: {path: "/readyz?if_full=pass", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Keep answering until the proxies have dropped this pod.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 250m, memory: 192Mi}
            limits: {cpu: "1", memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: olum
spec:
  selector: {app.kubernetes.io/name: olum}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: olum
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: olum}
