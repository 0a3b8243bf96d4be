# One group of plants. For each further group, copy this file and replace `group-a` throughout.
#   kubectl create configmap aerotwin-group-a --from-file=plants/
#   kubectl create secret generic aerotwin --from-env-file=environment
apiVersion: v1
kind: Service
metadata:
  name: aerotwin-group-a
spec:
  clusterIP: None
  selector: { app: aerotwin, group: group-a }
  ports:
    - { name: http, port: 8765 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: aerotwin-group-a
spec:
  serviceName: aerotwin-group-a
  replicas: 1  # A plant has one journal and one MQTT session, so it must run only once.
  selector:
    matchLabels: { app: aerotwin, group: group-a }
  template:
    metadata:
      labels: { app: aerotwin, group: group-a }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: aerotwin
          image: aerotwin:0.1.0
          args: [run, /plants, --host, 0.0.0.0]
          envFrom:
            - secretRef: { name: aerotwin }
          ports:
            - { name: http, containerPort: 8765 }
          # Not /healthz: that also fails for a dead sink, which a restart would not mend.
          startupProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /livez, port: http }
            timeoutSeconds: 10
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 3Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /state }
            - { name: plants, mountPath: /plants, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: plants
          configMap: { name: aerotwin-group-a }
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata: { name: state }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 50Gi }
