<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="cooler">
    <define-gate name="top"><or><gate name="most"/><gate name="both"/></or></define-gate>
    <define-gate name="most">
      <atleast min="2"><basic-event name="a"/><basic-event name="b"/><basic-event name="c"/></atleast>
    </define-gate>
    <define-gate name="both"><and><basic-event name="c"/><basic-event name="d"/></and></define-gate>
  </define-fault-tree>
</opsa-mef>
