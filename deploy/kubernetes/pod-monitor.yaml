# For clusters with the Prometheus Operator. It is not in the kustomization, which works without one.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: olum
spec:
  jobLabel: app.kubernetes.io/name # The rules expect job="olum".
  selector:
    matchLabels: {app.kubernetes.io/name: olum}
  podMetricsEndpoints:
    - port: http
      interval: 15s
      authorization:
        credentials: {name: olum, key: OLUM_READ_KEY}
