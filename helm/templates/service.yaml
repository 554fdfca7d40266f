apiVersion: v1
kind: Service
metadata:
  {{- include "catchment.metadata" (list . "") | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "catchment.component" (list . (include "catchment.components" . | splitList " " | last)) | nindent 4 }}
  ports:
    {{- if .Values.nodes.serveClients }}
    - {name: grpc, port: 7700, targetPort: client-grpc}
    # The ServiceMonitor scrapes every port that is named http, and already finds these pods through their own Service.
    - {name: client-http, port: 7701, targetPort: client-http}
    {{- else }}
    - {name: grpc, port: 7700, targetPort: grpc}
    - {name: http, port: 7701, targetPort: http}
    {{- end }}
    {{- if (.Values.resp).enabled }}
    - {name: resp, port: 6379, targetPort: resp}
    {{- end }}
