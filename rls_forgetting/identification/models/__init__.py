"""The linear models of an aircraft: their structures, and a fitted one."""
