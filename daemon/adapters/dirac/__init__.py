"""DIRAC's ReqManager, ReqProxy and ResourceStatus, as DIRAC's own clients call them."""
