{{- /* Mistakes that lie between values, which values.schema.json could not explain. This renders nothing. */ -}}
{{- $values := .Values }}{{ $settings := .Values.settings -}}

{{- if and $values.fleet.text $values.fleet.existingConfigMap -}}
  {{- fail "fleet: give either fleet.text or fleet.existingConfigMap" -}}
{{- end -}}
{{- /* The example in place of a forgotten fleet file would drop every track, and page about a stranger's satellite. */ -}}
{{- $hasData := or .Release.IsUpgrade $values.embedded.storage.existingClaim $settings.data -}}
{{- $serious := or $hasData $settings.kafka $settings.pager $settings.feed (eq $settings.paging.by "grafana") -}}
{{- if and $serious (not $values.fleet.text) (not $values.fleet.existingConfigMap) -}}
  {{- fail "fleet.text is missing: add --set-file fleet.text=fleet.toml, or give fleet.existingConfigMap. The example fleet serves only a first install that has no data, feed or Kafka, and pages nobody." -}}
{{- end -}}

{{- with $settings.kafka -}}
  {{- $partitions := .partitions | default 4 | int -}}
  {{- range $role, $own := omit $values.roles "page" "console" -}}
    {{- if gt (int $own.replicas) $partitions -}}
      {{- fail (printf "roles.%s.replicas is %d, but only %d can work: one for each of settings.kafka.partitions" $role (int $own.replicas) $partitions) -}}
    {{- end -}}
  {{- end -}}
  {{- if $values.embedded.rebuild -}}
    {{- fail "embedded.rebuild does nothing on Kafka: raise settings.kafka.generation" -}}
  {{- end -}}
  {{- if $settings.data -}}
    {{- fail "settings.data does nothing on Kafka, where workers keep nothing on disk" -}}
  {{- end -}}
{{- end -}}

{{- $names := list -}}
{{- range $index, $pager := $settings.pager -}}
  {{- $name := .name | default .kind -}}
  {{- if has $name $names -}}
    {{- fail (printf "settings.pager[%d].name: two pagers are called %s, so give each its own name" $index $name) -}}
  {{- end -}}
  {{- $names = append $names $name -}}
  {{- if or (and .url .url_file) (not (or .url .url_file (eq .kind "pagerduty"))) -}}
    {{- fail (printf "settings.pager[%d]: give either url or url_file" $index) -}}
  {{- end -}}
{{- end -}}

{{- $feeds := list -}}
{{- range $index, $feed := $settings.feed -}}
  {{- $name := .name | default .kind -}}
  {{- if has $name $feeds -}}
    {{- fail (printf "settings.feed[%d]: two feeds are called %s. Give one for each provider, and a name of its own to each other" $index $name) -}}
  {{- end -}}
  {{- $feeds = append $feeds $name -}}
  {{- if and (eq .kind "url") (eq (empty .url) (empty .url_file)) -}}
    {{- fail (printf "settings.feed[%d]: give either url or url_file" $index) -}}
  {{- end -}}
{{- end -}}
{{- if and $values.networkPolicy.feedEgress (not $values.networkPolicy.egress) -}}
  {{- fail "networkPolicy.feedEgress does nothing while networkPolicy.egress is empty, since egress is then not limited" -}}
{{- end -}}

{{- if and $values.grafana.sidecar (not $settings.influxdb) -}}
  {{- fail "grafana.sidecar needs settings.influxdb, since Grafana reads nothing else" -}}
{{- end -}}
{{- if eq $settings.paging.by "grafana" -}}
  {{- if not $values.grafana.sidecar -}}
    {{- fail "settings.paging.by is grafana, but grafana.sidecar is false: with no rules, nobody would be paged" -}}
  {{- end -}}
  {{- range $settings.pager -}}
    {{- if and (ne .kind "heartbeat") (not $values.grafana.contactPoint) -}}
      {{- fail "grafana.contactPoint is missing: while Grafana pages, the chart sends no alarm to settings.pager" -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- with $settings.auth -}}
  {{- if and .operator_token_file (eq (toString .operator_token_file) (toString .viewer_token_file)) -}}
    {{- fail "settings.auth.viewer_token_file is the operator's too: give each role its own token" -}}
  {{- end -}}
  {{- /* A pod's address says little, since the ingress controller's comes from the same range as any other's. */ -}}
  {{- if and .proxy $values.networkPolicy.enabled (not $values.networkPolicy.from) -}}
    {{- fail "networkPolicy.from is empty, so any pod of the namespace within settings.auth.proxy.addresses could claim to be anybody: name your proxy's pods there" -}}
  {{- end -}}
{{- end -}}

{{- if $values.ingress.enabled -}}
  {{- if not $values.ingress.host -}}
    {{- fail "ingress.host is missing" -}}
  {{- end -}}
{{- end -}}
{{- if and (or $values.ingress.enabled $values.serviceMonitor.enabled) $values.networkPolicy.enabled (not $values.networkPolicy.from) -}}
  {{- fail "networkPolicy.from is empty, which shuts out other namespaces: name the pods of your ingress controller and Prometheus there" -}}
{{- end -}}

{{- range keys $values.podLabels -}}
  {{- if has (trimPrefix "app.kubernetes.io/" .) (list "name" "instance" "component" "version" "managed-by") | and (hasPrefix "app.kubernetes.io/" .) -}}
    {{- fail (printf "podLabels: %s is the chart's own" .) -}}
  {{- end -}}
{{- end -}}
