<?xml version="1.0" encoding="UTF-8"?>
<!-- A cooling loop with two pumps on one power supply, and three sensors that vote. The rates are invented. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no_cooling">
      <label>Loss of cooling</label>
      <or>
        <gate name="no_flow"/>
        <gate name="no_signal"/>
        <basic-event name="exchanger"/>
      </or>
    </define-gate>
    <define-gate name="no_flow">
      <label>Neither train delivers water</label>
      <and>
        <gate name="train_a"/>
        <gate name="train_b"/>
      </and>
    </define-gate>
    <define-gate name="train_a">
      <or>
        <basic-event name="pump_a"/>
        <basic-event name="power"/>
      </or>
    </define-gate>
    <define-gate name="train_b">
      <or>
        <basic-event name="pump_b"/>
        <basic-event name="power"/>
        <house-event name="b_in_maintenance"/>
      </or>
    </define-gate>
    <define-gate name="no_signal">
      <label>Two of the three sensors have failed</label>
      <atleast min="2">
        <basic-event name="sensor1"/>
        <basic-event name="sensor2"/>
        <basic-event name="sensor3"/>
      </atleast>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-house-event name="b_in_maintenance">
      <constant value="false"/>
    </define-house-event>
    <!-- With <system-mission-time/> in place of this parameter, the time must be given when the file is read. -->
    <define-parameter name="mission-time" unit="hours">
      <float value="1000"/>
    </define-parameter>
    <define-parameter name="sensor_rate" unit="hours-1">
      <float value="8e-6"/>
    </define-parameter>
    <define-basic-event name="pump_a">
      <label>Duty pump stops</label>
      <exponential><float value="3e-5"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="pump_b">
      <label>Second pump stops</label>
      <exponential><float value="5e-5"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="power">
      <label>Power supply is lost</label>
      <exponential><float value="4e-7"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="exchanger">
      <label>Heat exchanger is blocked</label>
      <exponential><float value="1e-7"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="sensor1">
      <exponential><parameter name="sensor_rate"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="sensor2">
      <exponential><parameter name="sensor_rate"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="sensor3">
      <exponential><parameter name="sensor_rate"/><parameter name="mission-time"/></exponential>
    </define-basic-event>
  </model-data>
</opsa-mef>
