{{- define "catchment.name" -}}
{{- ternary .Release.Name (printf "%s-catchment" .Release.Name) (contains "catchment" .Release.Name) | trunc 46 | trimSuffix "-" -}}
{{- end }}

{{- define "catchment.secret" -}}
{{- .Values.secrets.existing | default (include "catchment.name" .) -}}
{{- end }}

{{- define "catchment.selector" -}}
app.kubernetes.io/name: catchment
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "catchment.labels" -}}
{{ include "catchment.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* The metadata of an object, given the root and a suffix for its name. */}}
{{- define "catchment.metadata" -}}
name: {{ include "catchment.name" (first .) }}{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels: {{- include "catchment.labels" (first .) | nindent 2 }}
{{- end }}

{{/* The labels that pick a component's pods, given the root and the component. */}}
{{- define "catchment.component" -}}
{{ include "catchment.selector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* The components that have pods, separated by spaces. The last one serves clients. */}}
{{- define "catchment.components" -}}
{{ if .Values.nodes.serveClients }}node{{ else }}node coord{{ end }}
{{- end }}
