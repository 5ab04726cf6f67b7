metadata: {version: 3, name: calls, type: standard}
entities:
  host_down: {category: ALARM, name: host down}
  host: {type: host}
scenarios:
  - condition: host_down [on] host
    actions:
      - webhook: {endpoint: tickets, target: host}
