# The dashboard, the API and the metrics, with the secret of jobs.yaml. Give Prometheus the read token.
#   kubectl create secret generic accrue-monitor \
#     --from-literal=token="$(openssl rand -hex 32)" --from-literal=read-token="$(openssl rand -hex 32)"
apiVersion: apps/v1
kind: Deployment
metadata:
  name: accrue-monitor
spec:
  selector:
    matchLabels: {app: accrue-monitor}
  template:
    metadata:
      labels: {app: accrue-monitor}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      containers:
        - name: monitor
          image: accrue:latest
          command: [accrue, monitor, --kafka-config, /etc/accrue/client.properties]
          args: [--set, partitions=4, --host, 0.0.0.0, --port, "8080"]
          env:
            - name: ACCRUE_TOKEN
              valueFrom: {secretKeyRef: {name: accrue-monitor, key: token}}
            - name: ACCRUE_READ_TOKEN
              valueFrom: {secretKeyRef: {name: accrue-monitor, key: read-token}}
          ports:
            - containerPort: 8080
          resources:
            requests: {memory: 2Gi, cpu: 500m}
            limits: {memory: 3Gi}
          startupProbe:
            httpGet: {path: /healthz, port: 8080}
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: 8080}
          volumeMounts:
            - {name: kafka, mountPath: /etc/accrue, readOnly: true}
      volumes:
        - {name: kafka, secret: {secretName: accrue-kafka}}
---
apiVersion: v1
kind: Service
metadata:
  name: accrue-monitor
spec:
  selector: {app: accrue-monitor}
  ports:
    - port: 8080
