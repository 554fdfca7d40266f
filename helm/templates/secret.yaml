{{- if not (or .Values.insecure .Values.secrets.existing) }}
{{- $name := include "catchment.name" . }}
{{- $data := (lookup "v1" "Secret" .Release.Namespace $name).data }}
{{- if not $data }}
{{- /* With a cluster, a list comes back as an object even if it has no items. Without one, every lookup is empty. */}}
{{- if not (or .Values.secrets.generateOffline (lookup "v1" "Secret" .Release.Namespace "")) }}
{{- fail "This render cannot see a cluster (as in `helm template`, Argo CD or a client-side dry run), so it would make new certificates, keys and tokens each time, and applying them would split a running cluster. Set secrets.existing to a Secret of your own, or secrets.generateOffline=true for a render that you apply only once." }}
{{- end }}
{{- $service := printf "%s.%s" $name .Release.Namespace }}
{{- $hosts := concat (list "localhost" $name $service (print $service ".svc") (print $service ".svc.cluster.local")) .Values.secrets.hosts }}
{{- $ca := genCAWithKey "Catchment ca.crt" 3650 (genPrivateKey "ecdsa") }}
{{- $member := genSignedCertWithKey "Catchment member.crt" nil (list "catchment-member") 730 $ca (genPrivateKey "ecdsa") }}
{{- $server := genSignedCertWithKey "Catchment tls.crt" (list "127.0.0.1") $hosts 730 $ca (genPrivateKey "ecdsa") }}
{{- $admin := randAlphaNum 32 }}{{ $metrics := randAlphaNum 32 }}
{{- $texts := dict "ca.crt" $ca.Cert "ca.key" $ca.Key "member-ca.crt" $ca.Cert "member.crt" $member.Cert "member.key" $member.Key "tls.crt" $server.Cert "tls.key" $server.Key }}
{{- $texts = merge $texts (dict "gossip.keys" (randAlphaNum 32) "admin.token" $admin "metrics.token" $metrics "tokens" (printf "%s admin\n%s read -\n" $admin $metrics)) }}
{{- $data = dict }}
{{- range $key, $text := $texts }}{{ $_ := set $data $key (b64enc $text) }}{{ end }}
{{- end }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "catchment.metadata" (list . "") | nindent 2 }}
  # The volumes outlast an uninstall, and so do the secrets that their clients have.
  annotations: {helm.sh/resource-policy: keep}
data: {{- toYaml $data | nindent 2 }}
{{- end }}
