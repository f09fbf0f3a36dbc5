# A plant's counters are stored with it, and in a cluster they move with it to another instance.
# So a rise is "now, against the least of the last minutes on any instance": increase() would
# miss one that falls between the last scrape of one replica and the first of the next.
groups:
  - name: sensorjury-plants
    rules:
      # An alarm that is shelved, or whose sensor is out of service, pages nobody.
      - alert: SensorjuryAttack
        expr: |
          max by (job, plant) (sensorjury_alarm_state{state=~"unacknowledged|acknowledged"}) == 1
          or (
            max by (job, plant) (sensorjury_annunciations_total)
              > min by (job, plant) (min_over_time(sensorjury_annunciations_total[5m]))
            unless max by (job, plant) (sensorjury_alarm_state{state=~"shelved|out_of_service"}) == 1
          )
        labels: {severity: critical}
        annotations:
          summary: "The sensors of {{ $labels.plant }} disagree, or did in the last 5 minutes."

      - alert: SensorjurySensorIsolated
        expr: |
          (
            max by (job, plant, sensor) (sensorjury_sensor_isolated) == 1
            unless max by (job, plant, sensor) (sensorjury_sensor_maintenance) == 1
            unless max by (job, plant, sensor) (sensorjury_sensor_shelved) == 1
          ) or (
            max by (job, plant, sensor) (sensorjury_sensor_isolations_total)
              > min by (job, plant, sensor) (min_over_time(sensorjury_sensor_isolations_total[5m]))
            unless max by (job, plant, sensor) (sensorjury_sensor_maintenance) == 1
            unless max by (job, plant, sensor) (max_over_time(sensorjury_sensor_shelved[5m])) == 1
          )
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.sensor }} of {{ $labels.plant }} has failed. Do not act on its readings."

      - alert: SensorjuryPlantSilent
        expr: max by (job, plant) (sensorjury_silent) == 1
        labels: {severity: critical}
        annotations:
          summary: "No samples come from {{ $labels.plant }}. Check its gateway."

      - alert: SensorjuryPlantBlind
        expr: max by (job, plant) (sensorjury_blind) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }} cannot be judged: it sends too few readings, or has left the ranges of its model."

      - alert: SensorjurySensorMissing
        expr: |
          max by (job, plant, sensor) (sensorjury_sensor_missing) == 1
          unless max by (job, plant, sensor) (sensorjury_sensor_maintenance) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sensor }} of {{ $labels.plant }} has had no reading for 10 minutes."

      - alert: SensorjuryUnacknowledged
        expr: max by (job, plant) (sensorjury_alarm_state{state="cleared_unacknowledged"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "An alarm of {{ $labels.plant }} has cleared, and nobody has acknowledged it."

      - alert: SensorjurySensorDrifting
        expr: |
          max by (job, plant, sensor) (sensorjury_sensor_drifting) == 1
          unless max by (job, plant, sensor) (sensorjury_sensor_maintenance) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.sensor }} of {{ $labels.plant }} is drifting. Plan its calibration."

      - alert: SensorjuryInputDead
        expr: max by (job, plant, input) (sensorjury_input_dead) == 1
        labels: {severity: warning}
        annotations:
          summary: "The input {{ $labels.input }} of {{ $labels.plant }} has no readings."

      - alert: SensorjuryClockStepped
        expr: max by (job, plant) (sensorjury_clock_stepped) == 1
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.plant }}'s gateway stepped in the last hour."

      - alert: SensorjuryGatewayReplaced
        expr: |
          max by (job, plant) (sensorjury_gateway_replacements_total)
            > min by (job, plant) (min_over_time(sensorjury_gateway_replacements_total[15m]))
        labels: {severity: warning}
        annotations:
          summary: "A second gateway took over {{ $labels.plant }}. Make sure that it is yours."

  - name: sensorjury-service
    rules:
      - alert: SensorjuryDown
        expr: up{job="sensorjury"} == 0 or absent(up{job="sensorjury"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot scrape {{ or $labels.instance \"any sensorjury\" }}."

      - alert: SensorjuryStoreFailing
        expr: sensorjury_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot store, and takes no samples. Check its disk, or NATS."

      - alert: SensorjuryReloadRefused
        expr: sensorjury_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a bank file, and runs the old one."

      - alert: SensorjuryTokensFileInvalid
        expr: sensorjury_tokens_file_valid == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read its tokens file, so a revoked token may still work."

      - alert: SensorjuryBankMismatch
        expr: sensorjury_bank_mismatch == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has another bank for {{ $labels.plant }} than the cluster runs."
