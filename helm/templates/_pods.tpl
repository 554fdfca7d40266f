{{/* What every pod has. */}}
{{- define "catchment.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{/* What every container has. */}}
{{- define "catchment.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL]}
{{- end }}

{{/* A member's pod, up to its container's mounts, given the root, its component and its values. */}}
{{- define "catchment.member" -}}
{{- $root := index . 0 }}{{ $component := index . 1 }}{{ $values := index . 2 }}
{{- $servesClients := or (eq $component "coord") $values.serveClients }}
{{- $servesRESP := and $servesClients ($root.Values.resp).enabled }}
{{- $scheme := ternary "HTTP" "HTTPS" $root.Values.insecure -}}
{{ include "catchment.pod" $root }}
terminationGracePeriodSeconds: 30
nodeSelector: {{ toJson $values.nodeSelector }}
tolerations: {{ toJson $values.tolerations }}
topologySpreadConstraints:
  {{- range $key, $rule := dict "kubernetes.io/hostname" $root.Values.spread.hosts "topology.kubernetes.io/zone" $root.Values.spread.zones }}
  - topologyKey: {{ $key }}
    maxSkew: 1
    whenUnsatisfiable: {{ $rule }}
    labelSelector:
      matchLabels: {{- include "catchment.component" (list $root $component) | nindent 8 }}
  {{- end }}
volumes:
  - {name: tmp, emptyDir: {}}
  {{- if not $root.Values.insecure }}
  - name: secrets
    projected:
      defaultMode: 288 # 0440
      sources:
        {{- range $name, $keys := include "catchment.memberKeys" $root | fromYaml }}
        - secret:
            name: {{ quote $name }}
            items:
              {{- range $keys }}
              - {key: {{ . }}, path: {{ . }}}
              {{- end }}
        {{- end }}
  {{- end }}
containers:
  - name: {{ $component }}
    {{- include "catchment.container" $root | nindent 4 }}
    command: [{{ $component }}]
    ports:
      - {name: grpc, containerPort: 7700}
      - {name: http, containerPort: 7701}
      - {name: gossip, containerPort: 7702}
      - {name: gossip-udp, containerPort: 7702, protocol: UDP}
      {{- if $values.serveClients }}
      - {name: client-grpc, containerPort: 7703}
      - {name: client-http, containerPort: 7704}
      {{- end }}
      {{- if $servesRESP }}
      - {name: resp, containerPort: 6379}
      {{- end }}
    env:
      - {name: CATCHMENT_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
      - {name: CATCHMENT_ADVERTISE, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
      - {name: CATCHMENT_ZONE, valueFrom: {fieldRef: {fieldPath: "metadata.labels['topology.kubernetes.io/zone']"}}}
      {{- $env := dict "CATCHMENT_LISTEN" ":7700" "CATCHMENT_HTTP" ":7701" "CATCHMENT_GOSSIP" ":7702" "CATCHMENT_LOG_FORMAT" "json" "GOMEMLIMIT" $values.goMemoryLimit }}
      {{- $_ := set $env "CATCHMENT_JOIN" (printf "%s-nodes.%s.svc:7702" (include "catchment.name" $root) $root.Release.Namespace) }}
      {{- $env = merge $env (ternary (dict "CATCHMENT_INSECURE" "true") (dict "CATCHMENT_SECRETS" "/secrets") $root.Values.insecure) }}
      {{- if eq $component "node" }}
      {{- /* Two clusters can form unless this is a majority. It is at least three, so that the catalog starts with three voters. */}}
      {{- $expect := min $values.replicas (max 3 (add1 (div $values.replicas 2))) }}
      {{- $env = merge $env (dict "CATCHMENT_DATA" "/data" "CATCHMENT_REJOIN" "true" "CATCHMENT_BOOTSTRAP_EXPECT" $expect) }}
      {{- end }}
      {{- if $values.serveClients }}
      {{- $env = merge $env (dict "CATCHMENT_CLIENT_LISTEN" ":7703" "CATCHMENT_CLIENT_HTTP" ":7704") }}
      {{- end }}
      {{- if $servesRESP }}
      {{- $_ := set $env "CATCHMENT_RESP" ":6379" }}
      {{- end }}
      {{- range $name, $value := mergeOverwrite $env $values.env }}
      - {name: {{ quote $name }}, value: {{ quote $value }}}
      {{- end }}
    resources: {{ toJson $values.resources }}
    # Only readiness depends on other pods. If the other two did, a cold start would wait on itself.
    startupProbe:
      httpGet: {path: /livez, port: http, scheme: {{ $scheme }}}
      periodSeconds: 2
      failureThreshold: 150
    livenessProbe:
      httpGet: {path: /livez, port: http, scheme: {{ $scheme }}}
      timeoutSeconds: 5
      failureThreshold: 6
    {{- if $values.serveClients }}
    # This is the node's own port, where ready means that another node may stop. Rollouts and evictions wait for that.
    # On client-http it means only that the node can serve, which would let them take a group's quorum.
    {{- end }}
    readinessProbe:
      httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
      periodSeconds: 2
      timeoutSeconds: 2
    {{- if $servesClients }}
    lifecycle:
      preStop: {sleep: {seconds: 3}} # until the Service has stopped sending it new clients
    {{- end }}
    volumeMounts:
      - {name: tmp, mountPath: /tmp}
      {{- if not $root.Values.insecure }}
      - {name: secrets, mountPath: /secrets, readOnly: true}
      {{- end }}
      {{- if eq $component "node" }}
      - {name: data, mountPath: /data}
      {{- end }}
{{- end }}

{{/* The keys that a member gets from each Secret. The authority's own key is not among them. */}}
{{- define "catchment.memberKeys" -}}
{{- $keys := list "member.crt" "member.key" "member-ca.crt" "gossip.keys" "tokens" }}{{ $tls := list "tls.crt" "tls.key" }}
{{- if .Values.secrets.clientTLS }}
{{- toYaml (dict (include "catchment.secret" .) $keys .Values.secrets.clientTLS $tls) }}
{{- else }}
{{- toYaml (dict (include "catchment.secret" .) (concat $keys $tls)) }}
{{- end }}
{{- end }}

{{/* A pod that runs the command line once as an admin, given the root and its arguments. */}}
{{- define "catchment.tool" -}}
{{- $root := first . -}}
{{ include "catchment.pod" $root }}
restartPolicy: Never
containers:
  - name: catchment
    {{- include "catchment.container" $root | nindent 4 }}
    command: [catchment]
    args: {{ toJson (rest .) }}
    resources:
      requests: {cpu: 10m, memory: 64Mi}
      limits: {memory: 128Mi}
    env:
      - {name: CATCHMENT_ADDR, value: "{{ include "catchment.name" $root }}.{{ $root.Release.Namespace }}.svc:7700"}
      - {name: CATCHMENT_RETRY_FOR, value: 1m}
      {{- if not $root.Values.insecure }}
      - {name: CATCHMENT_TLS_CA, value: /trust/ca.crt}
      - name: CATCHMENT_TOKEN
        valueFrom:
          secretKeyRef: {name: {{ include "catchment.secret" $root | quote }}, key: admin.token}
    volumeMounts:
      - {name: trust, mountPath: /trust, readOnly: true}
volumes:
  - name: trust
    projected:
      sources:
        - secret:
            name: {{ $root.Values.secrets.clientTLS | default (include "catchment.secret" $root) | quote }}
            items: [{key: ca.crt, path: ca.crt}]
      {{- end }}
{{- end }}

{{/* The same, with the claim for backups at /backups. */}}
{{- define "catchment.backupTool" -}}
{{- $root := first . }}
{{- $claim := ($root.Values.backups).existingClaim | default (print (include "catchment.name" $root) "-backups") }}
{{- $pod := include "catchment.tool" . | fromYaml }}
{{- $container := first $pod.containers }}
{{- $_ := set $container "volumeMounts" (append ($container.volumeMounts | default list) (dict "name" "backups" "mountPath" "/backups")) }}
{{- $_ = set $pod "volumes" (append ($pod.volumes | default list) (dict "name" "backups" "persistentVolumeClaim" (dict "claimName" $claim))) }}
{{- toYaml $pod }}
{{- end }}
