{{- if .Values.networkPolicy.enabled }}
{{- range list "node" "coord" }}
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
    {{- if eq . "coord" }}
    - from: {{ toJson $.Values.networkPolicy.clients }}
      ports: [{port: grpc}, {port: http}]
    {{- end }}
    {{- /* A coordinator's metrics share their port with the API, which this must not open to all. */}}
    {{- if or (eq . "node") $.Values.networkPolicy.scrapers }}
    - from: {{ toJson $.Values.networkPolicy.scrapers }}
      ports: [{port: http}]
    {{- end }}
{{- end }}
{{- end }}
