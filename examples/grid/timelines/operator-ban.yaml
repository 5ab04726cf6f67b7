name: An operator's ban outranks the policies until its token expires
config: ../config.toml
steps:
  - set-status: {name: PIC-DISK, status: Banned, reason: firmware upgrade, for: 4h, operator: ann}
  - wait: 3h
  - expect:
      elements: [{name: PIC-DISK, statusType: ReadAccess, status: Banned, tokenOwner: ann}]
  - wait: 1h
  - expect:
      elements: [{name: PIC-DISK, statusType: ReadAccess, status: Active, tokenOwner: rs_svc}]
