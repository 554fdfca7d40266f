{{- $name := include "catchment.name" . }}
{{- $running := lookup "apps/v1" "StatefulSet" .Release.Namespace (print $name "-node") }}
{{- /* Where it can be seen that no node goes, an upgrade must not need a working cluster. */}}
{{- if or (not $running) (gt (int $running.spec.replicas) (int .Values.nodes.replicas)) }}
{{- $kept := list }}
{{- range until (int .Values.nodes.replicas) }}{{ $kept = append $kept (printf "%s-node-%d" $name .) }}{{ end }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "catchment.metadata" (list . "-shrink") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade,pre-rollback
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {{- include "catchment.component" (list . "tool") | nindent 8 }}
    spec: {{- include "catchment.tool" (list . "shrink" (join "," $kept)) | nindent 6 }}
{{- end }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "catchment.component" (list . "tool") | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec: {{- include "catchment.tool" (list . "status" "--check") | nindent 2 }}
