# The names are those of the Compose stack, so the same configuration files serve both.
apiVersion: v1
kind: Service
metadata:
  name: orchestrator
spec:
  selector: { app: orchestrator }
  ports: [{ port: 9464 }]
  publishNotReadyAddresses: true
---
apiVersion: v1
kind: Service
metadata:
  name: broker
spec:
  selector: { app: broker }
  ports: [{ port: 1883 }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: broker
spec:
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: broker }
  template:
    metadata:
      labels: { app: broker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1883
        runAsGroup: 1883
        fsGroup: 1883
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: broker
          image: eclipse-mosquitto
          command: [sh, /mosquitto/config/start.sh]
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: password, mountPath: /run/secrets, readOnly: true }
            - { name: config, mountPath: /mosquitto/config }
      volumes:
        - { name: password, secret: { secretName: broker-password } }
        - { name: config, configMap: { name: mosquitto } }
---
apiVersion: v1
kind: Service
metadata:
  name: prometheus
spec:
  selector: { app: prometheus }
  ports: [{ port: 9090 }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: prometheus
spec:
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: prometheus }
  template:
    metadata:
      labels: { app: prometheus }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        runAsGroup: 65534
        fsGroup: 65534
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: prometheus
          image: prom/prometheus
          args: [--config.file=/etc/prometheus/prometheus.yaml, --storage.tsdb.path=/prometheus]
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: config, mountPath: /etc/prometheus }
            - { name: data, mountPath: /prometheus }
      volumes:
        - { name: config, configMap: { name: prometheus } }
        - { name: data, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: grafana
spec:
  selector: { app: grafana }
  ports: [{ port: 3000 }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: grafana
spec:
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: grafana }
  template:
    metadata:
      labels: { app: grafana }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 472
        runAsGroup: 472
        fsGroup: 472
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: grafana
          image: grafana/grafana
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          volumeMounts:
            - { name: password, mountPath: /run/secrets, readOnly: true }
            - { name: data, mountPath: /var/lib/grafana }
            - name: config
              subPath: grafana.ini
              mountPath: /etc/grafana/grafana.ini
            - name: config
              subPath: datasource.yaml
              mountPath: /etc/grafana/provisioning/datasources/peconet.yaml
            - name: config
              subPath: provider.yaml
              mountPath: /etc/grafana/provisioning/dashboards/peconet.yaml
            - name: config
              subPath: peconet.json
              mountPath: /etc/grafana/dashboards/peconet.json
      volumes:
        - { name: password, secret: { secretName: grafana-password } }
        - { name: config, configMap: { name: grafana } }
        - { name: data, emptyDir: {} }
