{{- if not .Values.nodes.serveClients }}
{{- $coord := list . "coord" }}{{ $values := .Values.coordinators }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "catchment.metadata" (list . "-coord") | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{- include "catchment.component" $coord | nindent 6 }}
  template:
    metadata:
      labels: {{- include "catchment.component" $coord | nindent 8 }}
    spec: {{- include "catchment.member" (list . "coord" $values) | nindent 6 }}
{{- if $values.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "catchment.metadata" (list . "-coord") | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "catchment.name" . }}-coord}
  minReplicas: {{ $values.replicas }}
  maxReplicas: {{ max $values.replicas $values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $values.autoscaling.cpuPercent }}}
{{- end }}
{{- end }}
