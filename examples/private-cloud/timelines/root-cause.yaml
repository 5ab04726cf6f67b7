name: A dead host raises alarms only on instances that have no running twin
config: ../config.toml
steps:
  - graph-event:
      - {op: upsert, vertex: {id: hv-1, category: RESOURCE, type: nova.host}}
      - {op: upsert, vertex: {id: db-a, category: RESOURCE, type: nova.instance}}
      - {op: upsert, vertex: {id: db-b, category: RESOURCE, type: nova.instance, state: ACTIVE}}
      - {op: upsert, vertex: {id: wiki, category: RESOURCE, type: nova.instance}}
      - {op: upsert, edge: {source: hv-1, label: contains, target: db-a}}
      - {op: upsert, edge: {source: hv-1, label: contains, target: wiki}}
      - {op: upsert, edge: {source: db-b, label: replicates, target: db-a}}
      - {op: upsert, vertex: {id: down, category: ALARM, type: prometheus, name: HostDown}}
      - {op: upsert, edge: {source: down, label: on, target: hv-1}}
  - expect:
      alarms: [{name: service lost, target: wiki, severity: CRITICAL}]
      causal: [[down, service lost@wiki]]
      marked_down: [hv-1]

  - graph-event: {op: upsert, vertex: {id: db-b, category: RESOURCE, type: nova.instance, state: STOPPED}}
  - expect:
      causal: [[down, service lost@wiki], [down, service lost@db-a]]

  # The host is back but hot, which only a template in shadow mode cares about.
  - graph-event: {op: upsert, vertex: {id: down, category: ALARM, type: prometheus, name: HostHot}}
  - expect: {alarms: [], states: {}, marked_down: []}
