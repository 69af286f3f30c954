<?xml version="1.0" encoding="UTF-8"?>
<!-- What may follow a loss of grid power at a plant that must be kept cool. The numbers are invented. -->
<opsa-mef>
  <define-initiating-event name="grid_lost" event-tree="response">
    <label>The grid is lost, times a year</label>
    <frequency><float value="0.05"/></frequency>
  </define-initiating-event>

  <define-event-tree name="response">
    <define-functional-event name="power"/>
    <define-functional-event name="main_cooling"/>
    <define-functional-event name="spare_cooling"/>
    <define-sequence name="safe"><label>The main pump cools the plant</label></define-sequence>
    <define-sequence name="cooled_late"><label>The steam pump cools the plant</label></define-sequence>
    <define-sequence name="overheats"><label>Nothing cools the plant</label></define-sequence>
    <define-branch name="try_the_steam_pump">
      <fork functional-event="spare_cooling">
        <path state="success">
          <collect-formula><not><gate name="no_spare_cooling"/></not></collect-formula>
          <sequence name="cooled_late"/>
        </path>
        <path state="failure">
          <collect-formula><gate name="no_spare_cooling"/></collect-formula>
          <sequence name="overheats"/>
        </path>
      </fork>
    </define-branch>
    <initial-state>
      <fork functional-event="power">
        <path state="success">
          <collect-formula><not><gate name="no_power"/></not></collect-formula>
          <fork functional-event="main_cooling">
            <path state="success">
              <collect-formula><not><gate name="no_main_cooling"/></not></collect-formula>
              <sequence name="safe"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="no_main_cooling"/></collect-formula>
              <branch name="try_the_steam_pump"/>
            </path>
          </fork>
        </path>
        <path state="failure">
          <collect-formula><gate name="no_power"/></collect-formula>
          <branch name="try_the_steam_pump"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>

  <define-fault-tree name="systems">
    <define-gate name="no_power">
      <and><basic-event name="diesel_a"/><basic-event name="diesel_b"/></and>
    </define-gate>
    <define-gate name="no_main_cooling">
      <or><basic-event name="main_pump"/><basic-event name="tank"/></or>
    </define-gate>
    <define-gate name="no_spare_cooling">
      <or><basic-event name="steam_pump"/><basic-event name="tank"/></or>
    </define-gate>
  </define-fault-tree>

  <define-CCF-group name="diesels" model="beta-factor">
    <members><basic-event name="diesel_a"/><basic-event name="diesel_b"/></members>
    <distribution><float value="0.03"/></distribution>
    <factor level="2"><float value="0.1"/></factor>
  </define-CCF-group>

  <model-data>
    <define-basic-event name="main_pump"><float value="0.005"/></define-basic-event>
    <define-basic-event name="steam_pump"><float value="0.04"/></define-basic-event>
    <define-basic-event name="tank">
      <label>The water tank, which feeds both pumps, is empty</label>
      <float value="0.0002"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
