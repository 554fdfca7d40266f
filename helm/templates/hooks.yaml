{{- $name := include "catchment.name" . }}
{{- $running := lookup "apps/v1" "StatefulSet" .Release.Namespace (print $name "-node") }}
{{- $mayShrink := or (not $running) (gt (int $running.spec.replicas) (int .Values.nodes.replicas)) }}
{{- $kept := list }}
{{- range until (int .Values.nodes.replicas) }}{{ $kept = append $kept (printf "%s-node-%d" $name .) }}{{ end }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "catchment.metadata" (list . "-shrink") | nindent 2 }}
  annotations:
    {{- /*
    A rollback runs the hooks that were stored with the revision that it returns to, so every revision has this one.
    An upgrade skips it where it can be seen that no node goes.
    */}}
    helm.sh/hook: {{ ternary "pre-upgrade,pre-rollback" "pre-rollback" $mayShrink }}
    helm.sh/hook-weight: "0"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {{- include "catchment.component" (list . "tool") | nindent 8 }}
    spec: {{- include "catchment.tool" (list . "shrink" (join "," $kept)) | nindent 6 }}
---
{{- /*
With parallel pod management a rollout replaces its first pod even while another is down, and a disruption budget
does not govern rollouts. This runs after the shrink, so that a dead node can be scaled away.
*/}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "catchment.metadata" (list . "-check") | nindent 2 }}
  annotations:
    helm.sh/hook: {{ ternary "pre-upgrade,pre-rollback" "pre-rollback" (ne (toString .Values.checkBeforeUpgrade) "false") }}
    helm.sh/hook-weight: "1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {{- include "catchment.component" (list . "tool") | nindent 8 }}
    spec: {{- include "catchment.tool" (list . "status" "--check") | nindent 6 }}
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
