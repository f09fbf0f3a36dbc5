# One bridge for two plants: docs/bridge.md. The compose stack runs this file as it is. For your own
# plants, change the broker, the names and the tags. Paths are relative to this file.
service:
  url: {env: SENSORJURY_URL}

plants:
  tank-1:
    token: {file: tokens/tank-1}
    sources:
      - mqtt:
          host: &broker broker
          max_hold: 3  # seconds, so that the tags of a publisher that has died go missing
          tags:
            LT-101: {topic: works/tank-1/LT-101}
            LT-102: {topic: works/tank-1/LT-102}
            LT-103: {topic: works/tank-1/LT-103}
            LT-104: {topic: works/tank-1/LT-104}
  tank-2:
    token: {file: tokens/tank-2}
    sources:
      - mqtt:
          host: *broker
          max_hold: 3
          tags:
            LT-101: {topic: works/tank-2/levels, field: a}
            LT-102: {topic: works/tank-2/levels, field: b}
            LT-103: {topic: works/tank-2/levels, field: c}
            LT-104: {topic: works/tank-2/levels, field: d}

alarms:
  token: {file: tokens/viewer}
  state_file: /var/lib/sensorjury-bridge/alarms-state.json
  types: [alarm, alarm_state, silence, blind]
  to:
    - mqtt: {host: *broker, topic: "sensorjury/{plant}/{type}"}

values:
  token: {file: tokens/viewer}
  to:
    - mqtt: {host: *broker, topic: "sensorjury/{plant}/values/{sensor}"}
