{{- $name := include "catchment.name" . }}{{ $monitoring := .Values.monitoring }}
{{- if $monitoring.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "catchment.metadata" (list . "") | nindent 2 }}
    {{- with $monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "catchment.selector" . | nindent 6 }}
  endpoints:
    - port: http
      {{- if not .Values.insecure }}
      scheme: https
      authorization:
        credentials: {name: {{ include "catchment.secret" . | quote }}, key: metrics.token}
      tlsConfig:
        serverName: {{ $name }}.{{ .Release.Namespace }}.svc
        ca:
          secret: {name: {{ .Values.secrets.clientTLS | default (include "catchment.secret" .) | quote }}, key: ca.crt}
      {{- end }}
{{- end }}
{{- if $monitoring.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "catchment.metadata" (list . "") | nindent 2 }}
    {{- with $monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec: {{- .Files.Get "files/alerts.yaml" | replace "job=~\".*catchment.*\"" (printf "namespace=%q,job=~\"%s(-nodes)?\"" .Release.Namespace $name) | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "catchment.metadata" (list . "-dashboard") | nindent 2 }}
    grafana_dashboard: "1"
data:
  catchment.json: {{ .Files.Get "files/dashboard.json" | toJson }}
{{- end }}
