#!lua flags=allow-oom
-- Drop the upload ARGV[1], unless it came into use.
local uploads = list_uploads()
if not uploads[ARGV[1]] or uploads[ARGV[1]].seq then return 0 end
require_allowed('HEXISTS', 'HSET', 'HDEL')
drop_upload(uploads, ARGV[1])
save_uploads(uploads)
return 1
