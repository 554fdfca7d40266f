{{- $backups := .Values.backups }}
{{- if $backups.schedule }}
{{- $claim := $backups.existingClaim | default (print (include "catchment.name" .) "-backups") }}
{{- $pod := include "catchment.tool" (list . "backup" "/backups" "--keep" (toString (int $backups.keep))) | fromYaml }}
{{- $container := first $pod.containers }}
{{- $_ := set $container "volumeMounts" (append ($container.volumeMounts | default list) (dict "name" "backups" "mountPath" "/backups")) }}
{{- $_ = set $pod "volumes" (append ($pod.volumes | default list) (dict "name" "backups" "persistentVolumeClaim" (dict "claimName" $claim))) }}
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
