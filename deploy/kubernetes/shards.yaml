# Two shards, each with a standby on another node. PostgreSQL and the broker are yours to run. Set the image and the
# config, then:
#
#   kubectl create secret generic wearwatch-store --from-file=password --from-file=ca.pem
#   kubectl apply -f shards.yaml
#
# For standbys alone, remove [cluster.shards], the second StatefulSet and its budget, and the argument cluster.shard.
apiVersion: v1
kind: ConfigMap
metadata:
  name: wearwatch
data:
  wearwatch.toml: |
    [service]
    store = "postgres://wearwatch@postgres/wearwatch"
    store_password_file = "/etc/wearwatch-store/password"
    store_ca_file = "/etc/wearwatch-store/ca.pem"
    http = "0.0.0.0:9464"
    log = "json"

    [mqtt]
    url = "mqtt://mosquitto:1883"
    version = "5"

    [cluster]
    revision = 1

    [cluster.shards.north]
    systems = ["pump-north-*"]
    captures = { site = ["north"] }

    [cluster.shards.south]
    systems = ["pump-south-*"]
    captures = { site = ["south"] }

    [[inputs]]
    topic = "plant/{site}/{number}/{component}/status"
    system = "pump-{site}-{number}"
    event = "status"
    value = "/status"
    time = "/at"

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
# It gives each pod a name, under which the others link to it and Prometheus finds it.
apiVersion: v1
kind: Service
metadata:
  name: wearwatch
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: wearwatch}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wearwatch-north
spec:
  serviceName: wearwatch
  # One works, and the other stands by.
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: north}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: north}
    spec:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: north}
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
          args:
            - run
            - /etc/wearwatch/wearwatch.toml
            - --set=cluster.shard=north
            - --set=cluster.instance=$(POD)
            - --set=cluster.url=http://$(POD).wearwatch.$(NAMESPACE).svc:9464
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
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
            - {name: store, mountPath: /etc/wearwatch-store, readOnly: true}
      volumes:
        - {name: config, configMap: {name: wearwatch}}
        - {name: store, secret: {secretName: wearwatch-store, defaultMode: 288}}  # 0440
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wearwatch-north
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: north}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wearwatch-south
spec:
  serviceName: wearwatch
  # One works, and the other stands by.
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: south}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: south}
    spec:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: south}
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
          args:
            - run
            - /etc/wearwatch/wearwatch.toml
            - --set=cluster.shard=south
            - --set=cluster.instance=$(POD)
            - --set=cluster.url=http://$(POD).wearwatch.$(NAMESPACE).svc:9464
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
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
            - {name: store, mountPath: /etc/wearwatch-store, readOnly: true}
      volumes:
        - {name: config, configMap: {name: wearwatch}}
        - {name: store, secret: {secretName: wearwatch-store, defaultMode: 288}}  # 0440
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wearwatch-south
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wearwatch, wearwatch/shard: south}
