# Written by tools/grafana_files.py. Do not edit.
# The chart reads this as text, never as a template, and replaces these words, each with __ on either side:
#   SLOTWATCH_PAUSED         false if `[paging] by` is "grafana", else true
#   SLOTWATCH_NOTIFICATIONS  {"receiver": "a contact point's name", "group_by": ["..."]}, or null for Grafana's own policy
#   SLOTWATCH_RUNBOOK_URL    `[paging] runbook_url`, or else docs/runbook.md; it stands inside a quoted string
#   SLOTWATCH_SOURCE         `[paging] source`; it stands inside a quoted string
apiVersion: 1
groups:
  - orgId: 1
    name: "slotwatch"
    folder: "slotwatch"
    interval: "30s"
    rules:
      - uid: "slotwatch-critical"
        title: "slotwatch critical alarm"
        data:
          - refId: "A"
            relativeTimeRange:
              from: 300
              to: 0
            datasourceUid: "slotwatch-influxdb"
            model:
              refId: "A"
              datasource:
                type: "influxdb"
                uid: "slotwatch-influxdb"
              rawQuery: true
              query: "SELECT last(\"page_severity\") FROM \"open_alarm\" WHERE $timeFilter GROUP BY \"rule\", \"satellite\", \"other\", \"pole\""
              resultFormat: "time_series"
          - refId: "B"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "B"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "reduce"
              reducer: "last"
              expression: "A"
          - refId: "C"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "C"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "math"
              expression: "$B == 3"
        for: "0s"
        noDataState: "KeepLast"
        execErrState: "KeepLast"
        annotations:
          summary: "{{ .Labels.rule }} is critical for {{ .Labels.satellite }}{{ if .Labels.other }} / {{ .Labels.other }} {{ .Labels.pole }}{{ end }}"
          description: "{{ if eq .Labels.rule \"box_exit\" }}Plan a burn, or send the notice of one that is planned.{{ end }}{{ if eq .Labels.rule \"box_outside\" }}Confirm the orbit, tell its neighbours, and plan a burn back.{{ end }}{{ if eq .Labels.rule \"buffer\" }}Agree a change of MLTAN or of the boxes with both operators.{{ end }}{{ if eq .Labels.rule \"mltan_limit\" }}Plan an inclination burn, or agree a new window.{{ end }}{{ if eq .Labels.rule \"mltan_offset\" }}Plan an inclination burn to match the anchor's.{{ end }}{{ if eq .Labels.rule \"slot\" }}Plan the burn that keeps its slot, or send the notice of one that is planned.{{ end }}{{ if eq .Labels.rule \"envelope\" }}Tell the constellation, and check its passings.{{ end }}{{ if eq .Labels.rule \"passing\" }}Exchange ephemerides with the other operator, and agree who moves the passing.{{ end }}{{ if eq .Labels.rule \"close_crossing\" }}Call both operators now, and screen the next crossings.{{ end }}{{ if eq .Labels.rule \"tandem_safety\" }}Tell both operators, and plan a burn that opens the gap.{{ end }}{{ if eq .Labels.rule \"tandem_limit\" }}Plan a burn on the follower, or send the notice of one that is planned.{{ end }}{{ if eq .Labels.rule \"tandem_goal\" }}Plan a touch-up on the follower.{{ end }}{{ if eq .Labels.rule \"plan_deviation\" }}Plan again from the live track before the next burn, and send the new notices.{{ end }}{{ if eq .Labels.rule \"exclusion_zone\" }}Tell the other operator, and plan again so that it stays out of the zone.{{ end }}{{ if eq .Labels.rule \"conjunction\" }}Get a conjunction message on precise orbits for it, and have an avoidance burn ready.{{ end }}{{ if eq .Labels.rule \"stale_catalogue\" }}Check the catalogue's feed: until a new one is screened, no news is not an all-clear.{{ end }}{{ if eq .Labels.rule \"unannounced_burn\" }}Ask the operator for its notice and a new ephemeris.{{ end }}{{ if eq .Labels.rule \"missed_burn\" }}Ask the operator whether it was made, and for a new plan.{{ end }}{{ if eq .Labels.rule \"stale\" }}Check its feed and the dead letters: until data comes, its other alarms are suppressed.{{ end }}{{ if eq .Labels.rule \"suspect_identity\" }}Check the message with its sender.{{ end }}{{ if eq .Labels.rule \"earth_orientation\" }}Upgrade astropy-iers-data, and restart.{{ end }}{{ if eq .Labels.rule \"feed\" }}Read its cause in `slotwatch feeds`, put that right, and resume it if it has stopped.{{ end }}"
          runbook_url: "__SLOTWATCH_RUNBOOK_URL__#{{ .Labels.rule }}"
          __dashboardUid__: "slotwatch-fleet"
          __panelId__: "3"
        condition: "C"
        labels:
          severity: "critical"
          source: "__SLOTWATCH_SOURCE__"
        isPaused: __SLOTWATCH_PAUSED__
        notification_settings: __SLOTWATCH_NOTIFICATIONS__
        dashboardUid: "slotwatch-fleet"
        panelId: 3
      - uid: "slotwatch-serious"
        title: "slotwatch serious alarm"
        data:
          - refId: "A"
            relativeTimeRange:
              from: 300
              to: 0
            datasourceUid: "slotwatch-influxdb"
            model:
              refId: "A"
              datasource:
                type: "influxdb"
                uid: "slotwatch-influxdb"
              rawQuery: true
              query: "SELECT last(\"page_severity\") FROM \"open_alarm\" WHERE $timeFilter GROUP BY \"rule\", \"satellite\", \"other\", \"pole\""
              resultFormat: "time_series"
          - refId: "B"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "B"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "reduce"
              reducer: "last"
              expression: "A"
          - refId: "C"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "C"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "math"
              expression: "$B == 2"
        for: "0s"
        noDataState: "KeepLast"
        execErrState: "KeepLast"
        annotations:
          summary: "{{ .Labels.rule }} is serious for {{ .Labels.satellite }}{{ if .Labels.other }} / {{ .Labels.other }} {{ .Labels.pole }}{{ end }}"
          description: "{{ if eq .Labels.rule \"box_exit\" }}Plan a burn, or send the notice of one that is planned.{{ end }}{{ if eq .Labels.rule \"box_outside\" }}Confirm the orbit, tell its neighbours, and plan a burn back.{{ end }}{{ if eq .Labels.rule \"buffer\" }}Agree a change of MLTAN or of the boxes with both operators.{{ end }}{{ if eq .Labels.rule \"mltan_limit\" }}Plan an inclination burn, or agree a new window.{{ end }}{{ if eq .Labels.rule \"mltan_offset\" }}Plan an inclination burn to match the anchor's.{{ end }}{{ if eq .Labels.rule \"slot\" }}Plan the burn that keeps its slot, or send the notice of one that is planned.{{ end }}{{ if eq .Labels.rule \"envelope\" }}Tell the constellation, and check its passings.{{ end }}{{ if eq .Labels.rule \"passing\" }}Exchange ephemerides with the other operator, and agree who moves the passing.{{ end }}{{ if eq .Labels.rule \"close_crossing\" }}Call both operators now, and screen the next crossings.{{ end }}{{ if eq .Labels.rule \"tandem_safety\" }}Tell both operators, and plan a burn that opens the gap.{{ end }}{{ if eq .Labels.rule \"tandem_limit\" }}Plan a burn on the follower, or send the notice of one that is planned.{{ end }}{{ if eq .Labels.rule \"tandem_goal\" }}Plan a touch-up on the follower.{{ end }}{{ if eq .Labels.rule \"plan_deviation\" }}Plan again from the live track before the next burn, and send the new notices.{{ end }}{{ if eq .Labels.rule \"exclusion_zone\" }}Tell the other operator, and plan again so that it stays out of the zone.{{ end }}{{ if eq .Labels.rule \"conjunction\" }}Get a conjunction message on precise orbits for it, and have an avoidance burn ready.{{ end }}{{ if eq .Labels.rule \"stale_catalogue\" }}Check the catalogue's feed: until a new one is screened, no news is not an all-clear.{{ end }}{{ if eq .Labels.rule \"unannounced_burn\" }}Ask the operator for its notice and a new ephemeris.{{ end }}{{ if eq .Labels.rule \"missed_burn\" }}Ask the operator whether it was made, and for a new plan.{{ end }}{{ if eq .Labels.rule \"stale\" }}Check its feed and the dead letters: until data comes, its other alarms are suppressed.{{ end }}{{ if eq .Labels.rule \"suspect_identity\" }}Check the message with its sender.{{ end }}{{ if eq .Labels.rule \"earth_orientation\" }}Upgrade astropy-iers-data, and restart.{{ end }}{{ if eq .Labels.rule \"feed\" }}Read its cause in `slotwatch feeds`, put that right, and resume it if it has stopped.{{ end }}"
          runbook_url: "__SLOTWATCH_RUNBOOK_URL__#{{ .Labels.rule }}"
          __dashboardUid__: "slotwatch-fleet"
          __panelId__: "3"
        condition: "C"
        labels:
          severity: "serious"
          source: "__SLOTWATCH_SOURCE__"
        isPaused: __SLOTWATCH_PAUSED__
        notification_settings: __SLOTWATCH_NOTIFICATIONS__
        dashboardUid: "slotwatch-fleet"
        panelId: 3
      - uid: "slotwatch-silent"
        title: "slotwatch is silent"
        data:
          - refId: "A"
            relativeTimeRange:
              from: 300
              to: 0
            datasourceUid: "slotwatch-influxdb"
            model:
              refId: "A"
              datasource:
                type: "influxdb"
                uid: "slotwatch-influxdb"
              rawQuery: true
              query: "SELECT count(\"severity\") FROM \"pipeline\" WHERE $timeFilter"
              resultFormat: "time_series"
          - refId: "B"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "B"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "reduce"
              reducer: "last"
              expression: "A"
          - refId: "C"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "C"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "math"
              expression: "$B < 1"
        for: "2m"
        noDataState: "Alerting"
        execErrState: "Alerting"
        annotations:
          summary: "slotwatch has not reported for five minutes, or InfluxDB does not answer: no new alarm can be paged."
          description: "Check the daemon's /readyz and log (on Kafka, the sink's and the brokers'), and InfluxDB."
          runbook_url: "__SLOTWATCH_RUNBOOK_URL__#silent"
          __dashboardUid__: "slotwatch-pipeline"
          __panelId__: "1"
        condition: "C"
        labels:
          severity: "critical"
          source: "__SLOTWATCH_SOURCE__"
        isPaused: __SLOTWATCH_PAUSED__
        notification_settings: __SLOTWATCH_NOTIFICATIONS__
        dashboardUid: "slotwatch-pipeline"
        panelId: 1
      - uid: "slotwatch-stalled"
        title: "slotwatch is stalled"
        data:
          - refId: "A"
            relativeTimeRange:
              from: 300
              to: 0
            datasourceUid: "slotwatch-influxdb"
            model:
              refId: "A"
              datasource:
                type: "influxdb"
                uid: "slotwatch-influxdb"
              rawQuery: true
              query: "SELECT last(\"severity\") FROM \"pipeline\" WHERE $timeFilter"
              resultFormat: "time_series"
          - refId: "B"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "B"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "reduce"
              reducer: "last"
              expression: "A"
          - refId: "C"
            relativeTimeRange:
              from: 0
              to: 0
            datasourceUid: "__expr__"
            model:
              refId: "C"
              datasource:
                type: "__expr__"
                uid: "__expr__"
              type: "math"
              expression: "$B == 3"
        for: "0s"
        noDataState: "KeepLast"
        execErrState: "KeepLast"
        annotations:
          summary: "slotwatch is running but makes no progress, so nobody is watching the fleet."
          description: "Read its troubles and backlog on the dashboard. On Kafka, see that every role has a worker."
          runbook_url: "__SLOTWATCH_RUNBOOK_URL__#stalled"
          __dashboardUid__: "slotwatch-pipeline"
          __panelId__: "1"
        condition: "C"
        labels:
          severity: "critical"
          source: "__SLOTWATCH_SOURCE__"
        isPaused: __SLOTWATCH_PAUSED__
        notification_settings: __SLOTWATCH_NOTIFICATIONS__
        dashboardUid: "slotwatch-pipeline"
        panelId: 1
