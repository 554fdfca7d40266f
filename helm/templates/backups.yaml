{{- /* `helm upgrade --reuse-values` from an earlier chart brings no defaults for newer values. */}}
{{- $backups := .Values.backups | default dict }}
{{- if $backups.schedule }}
{{- if not $backups.keep }}
{{- fail "backups.keep has no value. In place of --reuse-values, use --reset-then-reuse-values, which brings this chart's defaults." }}
{{- end }}
{{- $pod := include "catchment.backupTool" (list . "backup" "/backups" "--keep" (toString (int $backups.keep))) | fromYaml }}
apiVersion: batch/v1
kind: CronJob
metadata: {{- include "catchment.metadata" (list . "-bak") | nindent 2 }}
spec:
  schedule: {{ quote $backups.schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      # A backup that hangs would otherwise hold up all later ones.
      activeDeadlineSeconds: {{ int $backups.timeoutSeconds }}
      template:
        metadata:
          labels: {{- include "catchment.component" (list . "tool") | nindent 12 }}
        spec: {{- toYaml $pod | nindent 10 }}
{{- if not $backups.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "catchment.metadata" (list . "-backups") | nindent 2 }}
  # Backups are most needed once the release is gone.
  annotations: {helm.sh/resource-policy: keep}
spec:
  accessModes: [ReadWriteOnce]
  {{- with $backups.storage.class }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ $backups.storage.size }}}
{{- end }}
{{- end }}
