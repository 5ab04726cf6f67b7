name: Damping and a cap stand between an alarm storm and a ban
config: ../config.toml
steps:
  - element-changed:
      - {element: Node, elementType: Hypervisor, name: hv-1}
      - {element: Node, elementType: Hypervisor, name: hv-2}
      - {element: Node, elementType: Hypervisor, name: hv-3}
  - graph-event:
      - {op: upsert, vertex: {id: hv-1, category: RESOURCE, type: nova.host}}
      - {op: upsert, vertex: {id: hv-2, category: RESOURCE, type: nova.host}}
      - {op: upsert, vertex: {id: hv-3, category: RESOURCE, type: nova.host}}
      - {op: upsert, vertex: {id: down, category: ALARM, type: prometheus, name: HostDown}}
      - {op: upsert, edge: {source: down, label: on, target: hv-1}}
  - wait: 1m
  - expect:
      elements: [{name: hv-1, status: Active}]
  - wait: 1m
  - expect:
      elements: [{name: hv-1, status: Banned}]

  - graph-event:
      - {op: upsert, edge: {source: down, label: on, target: hv-2}}
      - {op: upsert, edge: {source: down, label: on, target: hv-3}}
  - wait: 10m
  - expect:
      elements: [{name: hv-2, status: Active}, {name: hv-3, status: Active}]
  - approve-bans: {cap: Hosts, reason: the rack has lost power}
  - expect:
      elements: [{name: hv-2, status: Banned}, {name: hv-3, status: Banned}]
