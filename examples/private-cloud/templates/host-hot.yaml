metadata:
  version: 3
  name: host-hot
  type: standard
  description: On trial, so it runs in shadow mode.
entities:
  alarm: {type: prometheus, name: HostHot}
  host: {type: nova.host}
scenarios:
  - condition: alarm [on] host
    actions:
      - set_state: {target: host, state: SUBOPTIMAL}
