# Three replicas, any of which takes any gateway. Needs the ConfigMap sensorjury-banks and the
# Secrets sensorjury-tokens and nats: docs/deployment.md.
apiVersion: v1
kind: Service
metadata:
  name: sensorjury
  labels: {app.kubernetes.io/name: sensorjury}
spec:
  selector: {app.kubernetes.io/name: sensorjury}
  ports:
    - {name: http, port: 8000}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sensorjury
spec:
  replicas: 3
  selector:
    matchLabels: {app.kubernetes.io/name: sensorjury}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sensorjury}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # or the Service above would set SENSORJURY_PORT to a URL
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: sensorjury}
      initContainers:
        # numba reads a cache only where it could also write, so the image's is copied out.
        - name: kernel
          # Build the Dockerfile's target `serve`, and push it to your registry.
          image: &image registry.example/sensorjury-serve:0.1.0
          command: [cp, -RT, /var/cache/sensorjury, /tmp/kernel]
          resources: &resources
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      containers:
        - name: sensorjury
          image: *image
          args: [serve, /etc/sensorjury/banks]
          env:
            - name: SENSORJURY_TOKENS
              value: /etc/sensorjury/tokens/tokens
            - name: PASSWORD
              valueFrom: {secretKeyRef: {name: nats, key: password}}
            - name: SENSORJURY_NATS
              value: "nats://sensorjury:$(PASSWORD)@nats-0.nats:4222,\
                nats://sensorjury:$(PASSWORD)@nats-1.nats:4222,\
                nats://sensorjury:$(PASSWORD)@nats-2.nats:4222"
            - name: NUMBA_CACHE_DIR
              value: /tmp/kernel
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:  # every bank is read before the service answers
            httpGet: {path: /healthz, port: http}
            periodSeconds: 3
            failureThreshold: 100
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 3
            timeoutSeconds: 3
          resources: *resources
          securityContext: *confined
          volumeMounts:
            - {name: banks, mountPath: /etc/sensorjury/banks, readOnly: true}
            - {name: tokens, mountPath: /etc/sensorjury/tokens, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: banks, configMap: {name: sensorjury-banks}}
        - {name: tokens, secret: {secretName: sensorjury-tokens}}
        - {name: scratch, emptyDir: {}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sensorjury
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: sensorjury}
