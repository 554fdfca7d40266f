{{- /* These Jobs are not for a release. An operator renders one with `helm template`, as docs/kubernetes.md says. */}}
{{- $recovery := .Values.recovery | default dict }}
{{- if and $recovery.salvage $recovery.restore }}
{{- fail "Set recovery.salvage or recovery.restore, not both: the nodes must be stopped for one, and running for the other." }}
{{- end }}
{{- if or $recovery.salvage $recovery.restore }}
{{- $args := list "restore" (print "/backups/" $recovery.restore) }}
{{- $mounts := list }}{{ $volumes := list }}
{{- if $recovery.salvage }}
{{- $args = list "salvage" }}
{{- range $recovery.salvage }}
{{- $node := printf "node-%d" (int .) }}
{{- $claim := printf "data-%s-%s" (include "catchment.name" $) $node }}
{{- $args = append $args (print "/" $node) }}
{{- $mounts = append $mounts (dict "name" $node "mountPath" (print "/" $node) "readOnly" true) }}
{{- $volumes = append $volumes (dict "name" $node "persistentVolumeClaim" (dict "claimName" $claim)) }}
{{- end }}
{{- $args = append $args "/backups/salvaged.backup" }}
{{- end }}
{{- $pod := include "catchment.backupTool" (prepend $args .) | fromYaml }}
{{- $container := first $pod.containers }}
{{- $_ := set $container "volumeMounts" (concat $container.volumeMounts $mounts) }}
{{- $_ = set $pod "volumes" (concat $pod.volumes $volumes) }}
{{- if $recovery.salvage }}
{{- /* It holds a shard in memory, as a node does. */}}
{{- $_ = set $container "resources" .Values.nodes.resources }}
{{- end }}
apiVersion: batch/v1
kind: Job
metadata: {{- include "catchment.metadata" (list . (print "-" (first $args))) | nindent 2 }}
spec:
  backoffLimit: 0
  template:
    metadata:
      labels: {{- include "catchment.component" (list . "tool") | nindent 8 }}
    spec: {{- toYaml $pod | nindent 6 }}
{{- end }}
