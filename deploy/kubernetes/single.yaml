# One instance, on SQLite. Set the image, the broker and the model, then: kubectl apply -f single.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: wearwatch
data:
  wearwatch.toml: |
    [service]
    state_dir = "/var/lib/wearwatch"
    http = "0.0.0.0:9464"
    log = "json"

    [mqtt]
    url = "mqtt://mosquitto:1883"

    [types.seal]
    shape = 3
    mean_life = 12000
    pool = "fleet"

    [models.pump]
    components = { seal = "seal" }
    tick = 24
    cost = { preventive = 1500, corrective = 12000 }
    policy = { kind = "long-run" }
    discover = "pump-*"
---
apiVersion: v1
kind: Service
metadata:
  name: wearwatch
spec:
  clusterIP: None
  # The page and the metrics are needed most while it is not ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: wearwatch}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wearwatch
spec:
  serviceName: wearwatch
  # SQLite cannot be shared. For more, see shards.yaml.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wearwatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wearwatch}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: wearwatch
          image: wearwatch:0.2.0
          # A pod cannot set its limit on open files. wearwatch raises its own to the most that the node allows.
          args: [run, /etc/wearwatch/wearwatch.toml]
          ports:
            - {name: http, containerPort: 9464}
          # A restart mends neither an absent broker nor an absent database, so only readiness looks at those.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 2
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/wearwatch, readOnly: true}
            - {name: state, mountPath: /var/lib/wearwatch}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: wearwatch}}
        - {name: scratch, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        # A block device. SQLite's locks do not work on a network file system.
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
