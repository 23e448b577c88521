#!lua flags=allow-oom
-- A replica refuses this script, as it does not promise not to write.
return 1
