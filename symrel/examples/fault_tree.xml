<!-- An Open-PSA fault tree: two pump trains on one power supply. -->
<opsa-mef>
  <label>Loss of feed water</label>
  <define-fault-tree name="feed">
    <define-gate name="no-feed">
      <and>
        <gate name="train-A"/>
        <gate name="train-B"/>
      </and>
    </define-gate>
    <define-gate name="train-A">
      <or>
        <basic-event name="power"/>
        <basic-event name="pumpA"/>
      </or>
    </define-gate>
    <define-gate name="train-B">
      <or>
        <basic-event name="power"/>
        <basic-event name="pumpB"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="power">
      <float value="1e-4"/>
    </define-basic-event>
    <define-basic-event name="pumpA">
      <float value="0.02"/>
    </define-basic-event>
    <define-basic-event name="pumpB">
      <float value="0.03"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
