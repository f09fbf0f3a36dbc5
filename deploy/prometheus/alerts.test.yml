# Run with: promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: an attack fires for as long as its alarm is open
    interval: 1m
    input_series:
      - {series: 'sensorjury_alarm_state{plant="tank", state="unacknowledged"}', values: 0 0 1x9 0x16}
      - {series: 'sensorjury_alarm_state{plant="tank", state="acknowledged"}', values: 0x11 1x10 0x5}
      - {series: 'sensorjury_annunciations_total{plant="tank"}', values: 0 0 1x26}
      - {series: 'sensorjury_sensor_isolated{plant="tank", sensor="LT-101"}', values: 0x28}
      - {series: 'sensorjury_sensor_isolated{plant="tank", sensor="LT-102"}', values: 0 0 1x20 0x5}
    alert_rule_test:
      - {eval_time: 1m, alertname: SensorjuryAttack}
      - eval_time: 20m
        alertname: SensorjuryAttack
        exp_alerts: &attack
          - exp_labels: {plant: tank, severity: critical}
            exp_annotations:
              summary: The sensors of tank disagree, or did in the last 5 minutes.
      - {eval_time: 10m, alertname: SensorjuryAttack, exp_alerts: *attack}
      - eval_time: 20m
        alertname: SensorjurySensorIsolated
        exp_alerts: &isolated
          - exp_labels: {plant: tank, sensor: LT-102, severity: critical}
            exp_annotations:
              summary: LT-102 of tank has failed. Do not act on its readings.
      - {eval_time: 25m, alertname: SensorjuryAttack}
      - {eval_time: 25m, alertname: SensorjurySensorIsolated}

  - name: an attack between two scrapes fires, and then resolves
    interval: 1m
    input_series:
      - {series: 'sensorjury_alarm_state{plant="tank", state="unacknowledged"}', values: 0x10}
      - {series: 'sensorjury_annunciations_total{plant="tank"}', values: 7 7 8x8}
      - {series: 'sensorjury_sensor_isolations_total{plant="tank", sensor="LT-102"}', values: 0 0 1x8}
    alert_rule_test:
      - {eval_time: 1m, alertname: SensorjuryAttack}
      - {eval_time: 2m, alertname: SensorjuryAttack, exp_alerts: *attack}
      - {eval_time: 2m, alertname: SensorjurySensorIsolated, exp_alerts: *isolated}
      - {eval_time: 8m, alertname: SensorjuryAttack}

  - name: an attack during a move between replicas fires; a move alone, or a new store, does not
    interval: 1m
    input_series:
      - {series: 'sensorjury_annunciations_total{plant="tank", instance="a"}', values: 3 3 stale}
      - {series: 'sensorjury_annunciations_total{plant="tank", instance="b"}', values: _ _ 4 4}
      - {series: 'sensorjury_annunciations_total{plant="moved", instance="a"}', values: 3 3 stale}
      - {series: 'sensorjury_annunciations_total{plant="moved", instance="b"}', values: _ _ 3 3}
      - {series: 'sensorjury_annunciations_total{plant="wiped", instance="a"}', values: 3 3 0 0}
    alert_rule_test:
      - {eval_time: 3m, alertname: SensorjuryAttack, exp_alerts: *attack}

  - name: a shelved alarm stops firing at once, and fires again when it returns
    interval: 1m
    input_series:
      - {series: 'sensorjury_alarm_state{plant="tank", state="unacknowledged"}', values: 0 1 0x7 1}
      - {series: 'sensorjury_alarm_state{plant="tank", state="shelved"}', values: 0 0 1x7 0}
      - {series: 'sensorjury_annunciations_total{plant="tank"}', values: 0 1x8 2}
      - {series: 'sensorjury_sensor_isolated{plant="tank", sensor="LT-102"}', values: 0 1x9}
      - {series: 'sensorjury_sensor_isolations_total{plant="tank", sensor="LT-102"}', values: 0 1x9}
      - {series: 'sensorjury_sensor_shelved{plant="tank", sensor="LT-102"}', values: _ _ 1x7 stale}
    alert_rule_test:
      - {eval_time: 1m, alertname: SensorjuryAttack, exp_alerts: *attack}
      - {eval_time: 2m, alertname: SensorjuryAttack}
      - {eval_time: 2m, alertname: SensorjurySensorIsolated}
      - {eval_time: 10m, alertname: SensorjuryAttack, exp_alerts: *attack}
      - {eval_time: 10m, alertname: SensorjurySensorIsolated, exp_alerts: *isolated}

  - name: a sensor that is out of service pages nobody, but a second one does
    interval: 1m
    input_series:
      - {series: 'sensorjury_alarm_state{plant="tank", state="unacknowledged"}', values: 0 1 0 1}
      - {series: 'sensorjury_alarm_state{plant="tank", state="out_of_service"}', values: 0 0 1 0}
      - {series: 'sensorjury_annunciations_total{plant="tank"}', values: 0 1 1 2}
      - {series: 'sensorjury_sensor_isolated{plant="tank", sensor="LT-101"}', values: 0 1 1 1}
      - {series: 'sensorjury_sensor_isolations_total{plant="tank", sensor="LT-101"}', values: 0 1 1 1}
      - {series: 'sensorjury_sensor_maintenance{plant="tank", sensor="LT-101"}', values: 0 0 1 1}
      - {series: 'sensorjury_sensor_drifting{plant="tank", sensor="LT-101"}', values: 1 1 1 1}
      - {series: 'sensorjury_sensor_isolated{plant="tank", sensor="LT-102"}', values: 0 0 0 1}
    alert_rule_test:
      - {eval_time: 2m, alertname: SensorjuryAttack}
      - {eval_time: 2m, alertname: SensorjurySensorIsolated}
      - {eval_time: 2m, alertname: SensorjurySensorDrifting}
      - {eval_time: 3m, alertname: SensorjuryAttack, exp_alerts: *attack}
      - {eval_time: 3m, alertname: SensorjurySensorIsolated, exp_alerts: *isolated}

  - name: warnings
    interval: 1m
    input_series:
      - {series: 'sensorjury_alarm_state{plant="tank", state="cleared_unacknowledged"}', values: 0 1x20}
      - {series: 'sensorjury_sensor_drifting{plant="tank", sensor="LT-103"}', values: _ 1}
      - {series: 'sensorjury_input_dead{plant="tank", input="pump"}', values: _ 1}
      - {series: 'sensorjury_clock_stepped{plant="tank"}', values: 0 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: SensorjuryClockStepped}
      - {eval_time: 10m, alertname: SensorjuryUnacknowledged}
      - eval_time: 17m
        alertname: SensorjuryUnacknowledged
        exp_alerts:
          - exp_labels: {plant: tank, severity: warning}
            exp_annotations: {summary: "An alarm of tank has cleared, and nobody has acknowledged it."}
      - eval_time: 1m
        alertname: SensorjurySensorDrifting
        exp_alerts:
          - exp_labels: {plant: tank, sensor: LT-103, severity: warning}
            exp_annotations: {summary: LT-103 of tank is drifting. Plan its calibration.}
      - eval_time: 1m
        alertname: SensorjuryInputDead
        exp_alerts:
          - exp_labels: {plant: tank, input: pump, severity: warning}
            exp_annotations: {summary: The input pump of tank has no readings.}
      - eval_time: 1m
        alertname: SensorjuryClockStepped
        exp_alerts:
          - exp_labels: {plant: tank, severity: warning}
            exp_annotations: {summary: The clock of tank's gateway stepped in the last hour.}

  - name: a plant that cannot be watched
    interval: 1m
    input_series:
      - {series: 'sensorjury_silent{plant="tank"}', values: 0 1}
      - {series: 'sensorjury_blind{plant="kiln"}', values: 0 1}
      - {series: 'sensorjury_gateway_replacements_total{plant="kiln"}', values: 2 3}
    alert_rule_test:
      - {eval_time: 0m, alertname: SensorjuryPlantSilent}
      - {eval_time: 0m, alertname: SensorjuryPlantBlind}
      - {eval_time: 0m, alertname: SensorjuryGatewayReplaced}
      - eval_time: 1m
        alertname: SensorjuryPlantSilent
        exp_alerts:
          - exp_labels: {plant: tank, severity: critical}
            exp_annotations: {summary: No samples come from tank. Check its gateway.}
      - eval_time: 1m
        alertname: SensorjuryPlantBlind
        exp_alerts:
          - exp_labels: {plant: kiln, severity: critical}
            exp_annotations: {summary: "kiln cannot be judged: it sends too few readings, or has left the ranges of its model."}
      - eval_time: 1m
        alertname: SensorjuryGatewayReplaced
        exp_alerts:
          - exp_labels: {plant: kiln, severity: warning}
            exp_annotations: {summary: A second gateway took over kiln. Make sure that it is yours.}

  - name: a missing sensor fires, unless it is in maintenance
    interval: 1m
    input_series:
      - {series: 'sensorjury_sensor_missing{plant="tank", sensor="LT-101"}', values: 1x12}
      - {series: 'sensorjury_sensor_maintenance{plant="tank", sensor="LT-101"}', values: 0x12}
      - {series: 'sensorjury_sensor_missing{plant="tank", sensor="LT-102"}', values: 1x12}
      - {series: 'sensorjury_sensor_maintenance{plant="tank", sensor="LT-102"}', values: 1x12}
    alert_rule_test:
      - {eval_time: 5m, alertname: SensorjurySensorMissing}
      - eval_time: 11m
        alertname: SensorjurySensorMissing
        exp_alerts:
          - exp_labels: {plant: tank, sensor: LT-101, severity: warning}
            exp_annotations: {summary: LT-101 of tank has had no reading for 10 minutes.}

  - name: a service in trouble, beside a healthy one
    interval: 1m
    input_series:
      - {series: 'up{job="sensorjury", instance="a"}', values: 0x12}
      - {series: 'up{job="sensorjury", instance="b"}', values: 1x12}
      - {series: 'sensorjury_store_up{instance="a"}', values: 0x12}
      - {series: 'sensorjury_store_up{instance="b"}', values: 1x12}
      - {series: 'sensorjury_last_reload_successful{instance="a"}', values: 0x12}
      - {series: 'sensorjury_last_reload_successful{instance="b"}', values: 1x12}
      - {series: 'sensorjury_tokens_file_valid{instance="a"}', values: 0x12}
      - {series: 'sensorjury_tokens_file_valid{instance="b"}', values: 1x12}
      - {series: 'sensorjury_bank_mismatch{instance="a", plant="tank"}', values: 1x12}
    alert_rule_test:
      - eval_time: 2m
        alertname: SensorjuryDown
        exp_alerts:
          - exp_labels: {job: sensorjury, instance: a, severity: critical}
            exp_annotations: {summary: Prometheus cannot scrape a.}
      - eval_time: 2m
        alertname: SensorjuryStoreFailing
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot store, and takes no samples. Check its disk, or NATS.
      - eval_time: 2m
        alertname: SensorjuryReloadRefused
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a refused a bank file, and runs the old one.
      - eval_time: 2m
        alertname: SensorjuryTokensFileInvalid
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a cannot read its tokens file, so a revoked token may still work.
      - {eval_time: 2m, alertname: SensorjuryBankMismatch}  # as during a rolling update
      - eval_time: 11m
        alertname: SensorjuryBankMismatch
        exp_alerts:
          - exp_labels: {instance: a, plant: tank, severity: warning}
            exp_annotations: {summary: a has another bank for tank than the cluster runs.}

  - name: no service at all
    interval: 1m
    alert_rule_test:
      - eval_time: 2m
        alertname: SensorjuryDown
        exp_alerts:
          - exp_labels: {job: sensorjury, severity: critical}
            exp_annotations: {summary: Prometheus cannot scrape any sensorjury.}
