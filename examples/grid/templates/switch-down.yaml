metadata:
  version: 3
  name: switch-down
  type: standard
  description: A storage is unreachable when its switch is down, unless it has a backup link.
entities:
  alarm: {category: ALARM, name: link down}
  switch: {type: switch}
  backup: {type: switch, state: AVAILABLE}
  storage: {type: storage}
scenarios:
  - condition: alarm [on] switch AND switch [connects] storage AND NOT backup [backs] storage
    actions:
      - set_state: {target: storage, state: ERROR}
