{{- if .Values.networkPolicy.enabled }}
{{- range include "catchment.components" . | splitList " " }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "catchment.metadata" (list $ (print "-" .)) | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "catchment.component" (list $ .) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {{- include "catchment.selector" $ | nindent 14 }}
    {{- if or (eq . "coord") $.Values.nodes.serveClients }}
    - from: {{ toJson $.Values.networkPolicy.clients }}
      {{- $prefix := ternary "" "client-" (eq . "coord") }}
      ports: [{port: {{ $prefix }}grpc}, {port: {{ $prefix }}http}{{ if ($.Values.resp).enabled }}, {port: resp}{{ end }}]
    {{- end }}
    {{- /* A coordinator's metrics share their port with the API, which this must not open to all. */}}
    {{- if or (eq . "node") $.Values.networkPolicy.scrapers }}
    - from: {{ toJson $.Values.networkPolicy.scrapers }}
      ports: [{port: http}]
    {{- end }}
{{- end }}
{{- end }}
