{{/* One value as TOML. Helm's toToml would write 4 as 4.0, but JSON's scalars are TOML's too. */}}
{{- define "slotwatch.pair" -}}
{{- $key := first . }}{{ $value := last . -}}
{{- if kindIs "map" $value -}}
  {{- $pairs := list -}}
  {{- range $inner, $each := $value }}{{ $pairs = append $pairs (include "slotwatch.pair" (list $inner $each)) }}{{ end -}}
  {{ $key }} = { {{ join ", " $pairs }} }
{{- else if hasSuffix "_file" $key -}}
  {{ $key }} = "/etc/slotwatch/secrets/{{ $value }}"
{{- else -}}
  {{ $key }} = {{ toJson $value }}
{{- end -}}
{{- end -}}

{{- define "slotwatch.table" -}}
{{- range $key, $value := . }}
{{ include "slotwatch.pair" (list $key $value) }}
{{- end -}}
{{- end -}}

{{/* settings.auth, with the chart's own tokens unless the operator's is given. `kubectl exec` needs one even behind a proxy. */}}
{{- define "slotwatch.auth" -}}
{{- $auth := deepCopy (.Values.settings.auth | default dict) -}}
{{- if not $auth.operator_token_file -}}
  {{- $secret := print (include "slotwatch.name" .) "-tokens" -}}
  {{- $auth = merge $auth (dict "operator_token_file" (print $secret "/operator") "viewer_token_file" (print $secret "/viewer")) -}}
{{- end -}}
{{- toJson $auth -}}
{{- end -}}

{{/* A role is given only the tables that it uses, and so only their secrets and their restarts. */}}
{{- define "slotwatch.settings" -}}
{{- $settings := .root.Values.settings -}}
version = 1
fleet = "/etc/slotwatch/fleet/fleet.toml"
{{- if eq .role "embedded" }}
data = "/var/lib/slotwatch/{{ $settings.data | default "data" }}"
{{- end }}

[http]
host = "0.0.0.0"
port = 8705
{{- include "slotwatch.table" $settings.http }}
{{- if has .role (list "embedded" "page" "console") }}

[auth]{{ include "slotwatch.table" (include "slotwatch.auth" .root | fromJson) }}
{{- end }}
{{- with $settings.kafka }}

[kafka]{{ include "slotwatch.table" . }}
{{- end }}
{{- if has .role (list "embedded" "page" "sink" "console") }}
{{- if and $settings.influxdb (ne .role "page") }}

[influxdb]{{ include "slotwatch.table" $settings.influxdb }}
{{- else if eq $settings.paging.by "grafana" }}

# This role never calls it, but leaves paging to Grafana only if there is one.
[influxdb]{{ include "slotwatch.table" (pick ($settings.influxdb | default dict) "url") }}
{{- end }}

[paging]{{ include "slotwatch.table" $settings.paging }}
{{- end }}
{{- if has .role (list "embedded" "page") }}
{{- range $settings.pager }}

[[pager]]{{ include "slotwatch.table" . }}
{{- end }}
{{- end }}
{{- if has .role (list "embedded" "decode") }}
{{- range $settings.feed }}

[[feed]]{{ include "slotwatch.table" . }}
{{- end }}
{{- end }}
{{- end -}}

{{/* The sources of a projected volume, for each secret file that these rendered settings name. */}}
{{- define "slotwatch.secrets" -}}
{{- range regexFindAll "_file = \"/etc/slotwatch/secrets/[^\"]+" . -1 | join "\n" | replace "_file = \"/etc/slotwatch/secrets/" "" | splitList "\n" | compact | uniq }}
- secret:
    name: {{ dir . | quote }}
    items:
      - {key: {{ base . | quote }}, path: {{ quote . }}}
{{- end -}}
{{- end -}}
