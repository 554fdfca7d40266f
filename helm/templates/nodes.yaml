{{- $node := list . "node" -}}
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "catchment.metadata" (list . "-node") | nindent 2 }}
spec:
  serviceName: {{ include "catchment.name" . }}-nodes
  replicas: {{ .Values.nodes.replicas }}
  # In order, the first pod would wait for a quorum that waits for it.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "catchment.component" $node | nindent 6 }}
  template:
    metadata:
      labels: {{- include "catchment.component" $node | nindent 8 }}
    spec: {{- include "catchment.member" (list . "node" .Values.nodes) | nindent 6 }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.nodes.storage.class }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.nodes.storage.size }}}
---
apiVersion: v1
kind: Service
metadata: {{- include "catchment.metadata" (list . "-nodes") | nindent 2 }}
spec:
  clusterIP: None
  # Nodes must find each other before any is ready.
  publishNotReadyAddresses: true
  selector: {{- include "catchment.component" $node | nindent 4 }}
  ports:
    - {name: http, port: 7701, targetPort: http}
    - {name: gossip, port: 7702, targetPort: gossip}
{{- range include "catchment.components" . | splitList " " }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "catchment.metadata" (list $ (print "-" .)) | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "catchment.component" (list $ .) | nindent 6 }}
{{- end }}
