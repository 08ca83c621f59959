{{- with .Values.networkPolicy }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "slotwatch.name" $ | quote }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "slotwatch.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "slotwatch.selector" $ | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  ingress:
    - ports: [{port: 8705, protocol: TCP}]
      from: {{- .from | default (list (dict "podSelector" dict)) | toYaml | nindent 8 }}
  {{- with .egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- if and .egress .feedEgress $.Values.settings.feed }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "slotwatch.name" $ }}-feeds
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "slotwatch.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "slotwatch.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ if $.Values.settings.kafka }}decode{{ else }}embedded{{ end }}
  policyTypes: [Egress]
  egress: {{- toYaml .feedEgress | nindent 4 }}
{{- end }}
{{- end }}
{{- end }}
