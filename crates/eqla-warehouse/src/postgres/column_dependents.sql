-- The statements that put back what goes with column $2 of table $1 when it is dropped.
WITH own AS (
    SELECT attrelid, attnum, attname, attacl FROM pg_attribute WHERE attrelid = to_regclass($1::text) AND attname = $2
), dependents AS (
    SELECT classid, objid FROM pg_depend, own WHERE refclassid = 'pg_class'::regclass AND refobjid = attrelid AND refobjsubid = attnum
)
SELECT pg_get_indexdef(indexrelid) FROM pg_index, dependents WHERE classid = 'pg_class'::regclass AND objid = indexrelid
UNION
SELECT format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
FROM pg_constraint, dependents WHERE classid = 'pg_constraint'::regclass AND objid = oid AND conname NOT LIKE '%\_eqla\_key'
UNION
SELECT format('GRANT %s (%I) ON %s TO %s%s', privilege_type, attname, attrelid::regclass,
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
FROM own, aclexplode(attacl)
UNION
SELECT format('COMMENT ON COLUMN %s.%I IS %L', attrelid::regclass, attname, col_description(attrelid, attnum)) FROM own
