# One bridge for all the plants in its config. Needs the ConfigMap sensorjury-bridge and the Secret
# sensorjury-bridge-tokens: docs/deployment.md.
#
# Two bridges would take the plants from each other, so there is one, and an update stops the old
# one before it starts the new.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sensorjury-bridge
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: sensorjury-bridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sensorjury-bridge}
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
        - name: bridge
          image: registry.example/sensorjury:0.1.0  # build the full image, and push it to yours
          args: [bridge, /etc/sensorjury-bridge/bridge.yaml]
          env:
            - {name: SENSORJURY_URL, value: "http://sensorjury:8000"}
            - {name: NUMBA_CACHE_DIR, value: /tmp}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/sensorjury-bridge, readOnly: true}
            - {name: state, mountPath: /var/lib/sensorjury-bridge}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: config
          projected:
            sources:
              - configMap: {name: sensorjury-bridge}
              - secret:
                  name: sensorjury-bridge-tokens
                  items:  # one for each token that the config names
                    - {key: tank-1, path: tokens/tank-1}
                    - {key: tank-2, path: tokens/tank-2}
                    - {key: viewer, path: tokens/viewer}
        - {name: state, persistentVolumeClaim: {claimName: sensorjury-bridge}}
        - {name: scratch, emptyDir: {}}
---
# The state file, by which a new pod sends the alarms that came while there was none.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sensorjury-bridge
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
