SELECT pg_catalog.set_config('search_path', '', false);
CREATE SCHEMA wearwatch;
CREATE FUNCTION wearwatch.seal(held_post bigint, held_term bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
    -- The fence.
    IF held_post <> 0 THEN
        PERFORM FROM posts WHERE id = held_post AND term = held_term FOR KEY SHARE;
        IF NOT FOUND THEN
            RAISE 'its lease has passed on' USING ERRCODE = 'WW001';
        END IF;
    END IF;
    -- Alarms get their ids in the order of their commits, so that a reader who asks for those after an id misses none.
    IF EXISTS (SELECT FROM alarms WHERE id IS NULL) THEN
        PERFORM pg_advisory_xact_lock(1465336648, 3);
        UPDATE alarms SET id = numbered.id
        FROM (
            SELECT place, (SELECT coalesce(max(id), 0) FROM alarms) + row_number() OVER (ORDER BY place) AS id
            FROM alarms WHERE id IS NULL
        ) AS numbered
        WHERE alarms.place = numbered.place;
    END IF;
END
$$;
CREATE TABLE wearwatch.alarms (
    place bigint NOT NULL,
    id bigint,
    post bigint NOT NULL,
    decision text NOT NULL
);
ALTER TABLE wearwatch.alarms ALTER COLUMN place ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.alarms_place_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE wearwatch.decisions (
    system text NOT NULL COLLATE pg_catalog."C",
    decision text NOT NULL,
    latch text
)
WITH (fillfactor='70');
CREATE TABLE wearwatch.divisions (
    revision bigint NOT NULL,
    follows bigint NOT NULL,
    shards text NOT NULL,
    closing text DEFAULT gen_random_uuid() NOT NULL,
    preparing_since timestamp with time zone,
    is_prepared boolean NOT NULL
);
CREATE TABLE wearwatch.events (
    id bigint NOT NULL,
    at bigint NOT NULL,
    received bigint NOT NULL,
    number double precision,
    system text NOT NULL COLLATE pg_catalog."C",
    component text,
    event text NOT NULL,
    level text,
    flags text NOT NULL
);
ALTER TABLE wearwatch.events ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.events_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE wearwatch.format (
    version integer NOT NULL
);
CREATE TABLE wearwatch.history (
    seq bigint NOT NULL,
    at bigint,
    cycle bigint NOT NULL,
    age double precision NOT NULL,
    tau double precision,
    failure_probability double precision NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    decision text NOT NULL,
    cause text NOT NULL
);
CREATE TABLE wearwatch.instances (
    token bigint NOT NULL,
    name text NOT NULL,
    url text NOT NULL,
    shard text,
    seen timestamp with time zone NOT NULL
);
CREATE TABLE wearwatch.notes (
    key text NOT NULL,
    post bigint NOT NULL,
    value text NOT NULL
);
CREATE TABLE wearwatch.outdated (
    id bigint NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    releases_latch boolean NOT NULL
);
ALTER TABLE wearwatch.outdated ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.outdated_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE wearwatch.pools (
    post bigint NOT NULL,
    opening bytea NOT NULL,
    latest bytea NOT NULL
);
CREATE TABLE wearwatch.posts (
    id bigint NOT NULL,
    revision bigint NOT NULL,
    shard text NOT NULL,
    term bigint,
    holder bigint,
    renewed timestamp with time zone,
    is_finished boolean DEFAULT false NOT NULL
);
ALTER TABLE wearwatch.posts ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.posts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE wearwatch.receipts (
    post bigint NOT NULL,
    number bigint NOT NULL,
    digests bytea NOT NULL
);
CREATE TABLE wearwatch.snapshots (
    system text NOT NULL COLLATE pg_catalog."C",
    last_event bigint NOT NULL,
    state bytea NOT NULL
);
CREATE TABLE wearwatch.systems (
    name text NOT NULL COLLATE pg_catalog."C",
    id bigint NOT NULL,
    post bigint NOT NULL
);
ALTER TABLE wearwatch.systems ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.systems_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO wearwatch.alarms OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 2, '{"system":"cooler-s1","decision":"replace","trigger":"start","at":"2026-12-24T15:40:19.282654Z","cycle":1,"age":5832.0,"unit":"h","tau":0.6108206212352821,"due":"2026-12-24T16:16:58Z","cost_rate":0.17145878994209865,"failure_probability":0.002672618811150107,"failed":[],"replace":["a","b","c","d"],"stale":false,"seq":1,"reason":"Replacing is cheapest in 37 minutes, so order it now."}'),
	(2, 2, 1, '{"system":"pump-n1","decision":"replace","trigger":"indicator","at":"2026-12-24T15:40:19.964297Z","cycle":1,"age":2880.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:40:19.964297Z","cost_rate":0.5208333333333334,"failure_probability":0.0019517983491467161,"failed":[],"replace":["de"],"stale":false,"seq":2,"reason":"Replacing is cheapest now."}'),
	(3, 3, 1, '{"system":"pump-n2","decision":"failed","trigger":"failure","at":"2026-12-24T15:40:21.4872Z","cycle":1,"age":456.0,"unit":"h","tau":null,"due":null,"cost_rate":null,"failure_probability":1.0,"failed":["de"],"replace":["de"],"stale":false,"seq":2,"reason":"de has failed. The system is down: replace it."}'),
	(4, 4, 1, '{"system":"pump-n2","decision":"continue","trigger":"failure","at":"2026-12-24T15:40:22.39884Z","cycle":1,"age":744.0,"unit":"h","tau":3120.0,"due":"2027-05-03T15:40:22Z","cost_rate":0.7157899319211283,"failure_probability":0.00014336042374640812,"failed":[],"replace":[],"stale":false,"seq":3,"reason":"Replacing is cheapest in 130 days."}'),
	(5, 5, 2, '{"system":"pump-s1","decision":"failed","trigger":"failure","at":"2026-12-24T15:40:22.674402Z","cycle":1,"age":1416.0,"unit":"h","tau":null,"due":null,"cost_rate":null,"failure_probability":1.0,"failed":["de"],"replace":["de"],"stale":false,"seq":2,"reason":"de has failed. The system is down: replace it."}'),
	(6, 6, 2, '{"system":"pump-s1","decision":"continue","trigger":"replacement","at":"2026-12-24T15:40:22.758357Z","cycle":2,"age":24.0,"unit":"h","tau":3412.505326971766,"due":"2027-05-15T20:10:42Z","cost_rate":0.8405047136586103,"failure_probability":2.489347868728231e-6,"failed":[],"replace":[],"stale":false,"seq":3,"reason":"Replacing is cheapest in 142 days."}'),
	(7, 7, 2, '{"system":"pump-s2","decision":"failed","trigger":"failure","at":"2026-12-24T15:40:27.890291Z","cycle":1,"age":576.0,"unit":"h","tau":null,"due":null,"cost_rate":null,"failure_probability":1.0,"failed":["de"],"replace":["de"],"stale":false,"seq":2,"reason":"de has failed. The system is down: replace it."}');
INSERT INTO wearwatch.decisions VALUES
	('cooler-s1', '{"system":"cooler-s1","decision":"replace","trigger":"start","at":"2026-12-24T15:40:19.282654Z","cycle":1,"age":5832.0,"unit":"h","tau":0.6108206212352821,"due":"2026-12-24T16:16:58Z","cost_rate":0.17145878994209865,"failure_probability":0.002672618811150107,"failed":[],"replace":["a","b","c","d"],"stale":false,"seq":1,"reason":"Replacing is cheapest in 37 minutes, so order it now."}', '{"model":12805813903897621736,"replacements":1,"parts":["a","b","c","d"]}'),
	('pump-n1', '{"system":"pump-n1","decision":"replace","trigger":"indicator","at":"2026-12-24T15:40:20.424539Z","cycle":1,"age":2880.0,"unit":"h","tau":1152.0,"due":"2027-02-10T15:40:20Z","cost_rate":0.4480490291869731,"failure_probability":0.0001615352866795039,"failed":[],"replace":["de"],"stale":false,"seq":5,"reason":"Replacing fell due earlier, and stays due until something is replaced."}', '{"model":2163973747363511264,"replacements":0,"parts":["de"]}'),
	('pump-n2', '{"system":"pump-n2","decision":"continue","trigger":"failure","at":"2026-12-24T15:40:22.39884Z","cycle":1,"age":744.0,"unit":"h","tau":3120.0,"due":"2027-05-03T15:40:22Z","cost_rate":0.7157899319211283,"failure_probability":0.00014336042374640812,"failed":[],"replace":[],"stale":false,"seq":3,"reason":"Replacing is cheapest in 130 days."}', NULL),
	('pump-s1', '{"system":"pump-s1","decision":"continue","trigger":"replacement","at":"2026-12-24T15:40:22.758357Z","cycle":2,"age":24.0,"unit":"h","tau":3412.505326971766,"due":"2027-05-15T20:10:42Z","cost_rate":0.8405047136586103,"failure_probability":2.489347868728231e-6,"failed":[],"replace":[],"stale":false,"seq":3,"reason":"Replacing is cheapest in 142 days."}', NULL),
	('pump-s2', '{"system":"pump-s2","decision":"failed","trigger":"failure","at":"2026-12-24T15:40:27.890291Z","cycle":1,"age":576.0,"unit":"h","tau":null,"due":null,"cost_rate":null,"failure_probability":1.0,"failed":["de"],"replace":["de"],"stale":false,"seq":2,"reason":"de has failed. The system is down: replace it."}', NULL);
INSERT INTO wearwatch.divisions VALUES
	(1, 0, '{"north":{"systems":["*-n*"],"captures":{}},"south":{"systems":["*-s*"],"captures":{}}}', '6748fca9-c1cf-4b5c-83b4-f39ada970707', NULL, true);
INSERT INTO wearwatch.events OVERRIDING SYSTEM VALUE VALUES
	(1, 1767225600000000, 1798126816570655, NULL, 'cooler-s1', NULL, 'installed', NULL, ''),
	(2, 1769904000000000, 1798126816570655, NULL, 'cooler-s1', 'd', 'replaced', NULL, ''),
	(3, 1788220800000000, 1798126816570655, NULL, 'cooler-s1', NULL, 'stopped', NULL, ''),
	(4, 1767225600000000, 1798126816570655, NULL, 'pump-n1', NULL, 'installed', NULL, ''),
	(5, 1777593600000000, 1798126816570655, NULL, 'pump-n1', NULL, 'stopped', NULL, ''),
	(6, 1767225600000000, 1798126816570655, NULL, 'pump-n2', NULL, 'installed', NULL, ''),
	(7, 1769904000000000, 1798126816570655, NULL, 'pump-n2', NULL, 'stopped', NULL, ''),
	(8, 1767225600000000, 1798126816570655, NULL, 'pump-s1', NULL, 'installed', NULL, ''),
	(9, 1772496000000000, 1798126816570655, NULL, 'pump-s1', NULL, 'stopped', NULL, ''),
	(10, 1767225600000000, 1798126816570655, NULL, 'pump-s2', NULL, 'installed', NULL, ''),
	(11, 1769904000000000, 1798126816570655, NULL, 'pump-s2', NULL, 'stopped', NULL, ''),
	(12, 1775174400000000, 1798126819964005, 9.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(13, 1775779200000000, 1798126819967622, 9.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(14, 1776384000000000, 1798126819968612, 9.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(15, 1776988800000000, 1798126819982934, 9.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(16, 1775178000000000, 1798126820239549, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(17, 1775181600000000, 1798126820255353, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(18, 1775185200000000, 1798126820262271, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(19, 1775782800000000, 1798126820295697, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(20, 1775786400000000, 1798126820295755, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(21, 1775790000000000, 1798126820314466, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(22, 1776387600000000, 1798126820319031, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(23, 1776391200000000, 1798126820343139, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(24, 1776394800000000, 1798126820343452, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(25, 1776992400000000, 1798126820351720, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(26, 1776996000000000, 1798126820360197, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(27, 1776999600000000, 1798126820369484, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(28, 1777550400000000, 1798126820379289, 1.5, 'pump-n1', 'de', 'indicator', NULL, ''),
	(29, 1768867200000000, 1798126821486815, NULL, 'pump-n2', 'de', 'failed', NULL, 'void'),
	(30, 1772323200000000, 1798126822666279, NULL, 'pump-s1', 'de', 'failed', NULL, ''),
	(31, 1772409600000000, 1798126822746716, NULL, 'pump-s1', 'de', 'replaced', NULL, ''),
	(32, 1769299200000000, 1798126827028150, NULL, 'pump-s2', 'de', 'failed', NULL, '');
INSERT INTO wearwatch.format VALUES
	(1);
INSERT INTO wearwatch.history VALUES
	(1, 1798126818198510, 1, 2880, 959.4743890552718, 0.0007132447010086418, 'pump-n1', 'continue', 'start'),
	(1, 1798126818198510, 1, 744, 3120, 0.00014324482548178086, 'pump-n2', 'continue', 'start'),
	(1, 1798126819282654, 1, 5832, 0.6108206212352821, 0.002672618811150107, 'cooler-s1', 'replace', 'start'),
	(1, 1798126819282654, 1, 1464, 2400, 0.0003421148381025363, 'pump-s1', 'continue', 'start'),
	(1, 1798126819282654, 1, 744, 3120, 0.0001428662924086721, 'pump-s2', 'continue', 'start'),
	(2, 1798126819964297, 1, 2880, 0, 0.0019517983491467161, 'pump-n1', 'replace', 'indicator'),
	(3, 1798126820111499, 1, 2880, 0, 0.003739030993312187, 'pump-n1', 'replace', 'indicator'),
	(4, 1798126820243370, 1, 2880, 0, 0.003739030993312187, 'pump-n1', 'replace', 'indicator'),
	(5, 1798126820424539, 1, 2880, 1152, 0.0001615352866795039, 'pump-n1', 'replace', 'indicator'),
	(2, 1798126821487200, 1, 456, NULL, 1, 'pump-n2', 'failed', 'failure'),
	(3, 1798126822398840, 1, 744, 3120, 0.00014336042374640812, 'pump-n2', 'continue', 'failure'),
	(2, 1798126822674402, 1, 1416, NULL, 1, 'pump-s1', 'failed', 'failure'),
	(3, 1798126822758357, 2, 24, 3412.505326971766, 2.489347868728231e-06, 'pump-s1', 'continue', 'replacement'),
	(2, 1798126827890291, 1, 576, NULL, 1, 'pump-s2', 'failed', 'failure');
INSERT INTO wearwatch.instances VALUES
	(1424153234418938938, 'north-b', 'http://127.0.0.1:46569', 'north', '2026-12-24 15:40:30.138062+00'),
	(6323582775823983590, 'north-a', 'http://127.0.0.1:45665', 'north', '2026-12-24 15:40:30.193523+00'),
	(3674687429651231498, 'south-a', 'http://127.0.0.1:38861', 'south', '2026-12-24 15:40:30.370354+00');
INSERT INTO wearwatch.notes VALUES
	('id', 0, 'a23ce57632'),
	('filters', 1, 'wearwatch/+/+/indicator
wearwatch/+/+/status
wearwatch/+/meter
wearwatch/+/status
wearwatch/service/division'),
	('phase', 1, '1'),
	('filters', 2, 'wearwatch/+/+/indicator
wearwatch/+/+/status
wearwatch/+/meter
wearwatch/+/status
wearwatch/service/division'),
	('phase', 2, '1'),
	('alarms_sent', 1, '4'),
	('clock', 1, '1798126822759180'),
	('alarms_sent', 2, '6'),
	('clock', 2, '1798126827890291');
INSERT INTO wearwatch.pools VALUES
	(1, '\x011862656172696e672f35326336313036363262383531663666000162a9dafb9946a03f0000000000000000', '\x011862656172696e672f353263363130363632623835316636660001325668a903bf953f0000000000000000'),
	(2, '\x011862656172696e672f353263363130363632623835316636660001a261ba398a91803f0000000000000000', '\x011862656172696e672f35326336313036363262383531663666020113114706ab807c3f17ffbfef8fb83ac0');
INSERT INTO wearwatch.posts OVERRIDING SYSTEM VALUE VALUES
	(2, 1, 'south', 4108909823331607392, 3674687429651231498, '2026-12-24 15:40:30.206053+00', false),
	(1, 1, 'north', 4244271996080001987, 6323582775823983590, '2026-12-24 15:40:30.218901+00', false);
INSERT INTO wearwatch.receipts VALUES
	(2, 1, '\x01c7c3e4a0bee39b92f901b8c1c9dee08f9e9f46'),
	(2, 2, '\x03ccf0c1a0bea38f8df901d490d3ec9fd8e5db64f5b6cda0bee3e88ef901b1f8a097a79af5a39101fae3aaa0bea3dc89f901bbbab8a8f4e0deb219'),
	(1, 1, '\x01c7c3e4a0bee39b92f901b8c1c9dee08f9e9f46'),
	(1, 2, '\x03ccf0c1a0bea38f8df901d490d3ec9fd8e5db64f5b6cda0bee3e88ef901b1f8a097a79af5a39101fae3aaa0bea3dc89f901bbbab8a8f4e0deb219'),
	(2, 3, '\x01a3aab6a0bee3b58bf901dd9fabe5b5f9ec8f38'),
	(1, 3, '\x01a3aab6a0bee3b58bf901dd9fabe5b5f9ec8f38'),
	(2, 4, '\x02a8d793a0bea3a986f901bea9ac93d3a1f29ba001d19d9fa0bee38288f90183cfe3bf9edaafe879'),
	(2, 5, '\x09d6cafc9fbea3f682f901b9e1acbfdd888ef01aff9088a0bee3cf84f901da8bc5c9c4cfdfe8ad0184bee59fbea3c3fff801dfeab2f093a5dbe3d101ad84f19fbee39c81f901dcd3d2f1d8e6c1aa10b2b1ce9fbea390fcf801dfb2f7e0ddd79fcc3adbf7d99fbee3e9fdf801dad389ba8e82a4d116e0a4b79fbea3ddf8f801bec1f7ac8694bef94a89ebc29fbee3b6faf801ddb7f6fee8ebb8ede201aee291a2bea3daabf901c0c1c0e4d0f8dbd244'),
	(2, 6, '\x01d7a89da2bee3b3adf901c3e4c0b0fec3b3c6ba01'),
	(1, 4, '\x0ca8d793a0bea3a986f901bea9ac93d3a1f29ba001d19d9fa0bee38288f90183cfe3bf9edaafe879d6cafc9fbea3f682f901b9e1acbfdd888ef01aff9088a0bee3cf84f901da8bc5c9c4cfdfe8ad0184bee59fbea3c3fff801dfeab2f093a5dbe3d101ad84f19fbee39c81f901dcd3d2f1d8e6c1aa10b2b1ce9fbea390fcf801dfb2f7e0ddd79fcc3adbf7d99fbee3e9fdf801dad389ba8e82a4d116e0a4b79fbea3ddf8f801bec1f7ac8694bef94a89ebc29fbee3b6faf801ddb7f6fee8ebb8ede201aee291a2bea3daabf901c0c1c0e4d0f8dbd244d7a89da2bee3b3adf901c3e4c0b0fec3b3c6ba01'),
	(2, 7, '\x01dcd5faa1bea3a7a8f901c2b0cea3b7c1a785ef01'),
	(1, 5, '\x01dcd5faa1bea3a7a8f901c2b0cea3b7c1a785ef01'),
	(2, 8, '\x01859c86a2bee380aaf901b5f5ec9ab9a6c08174'),
	(1, 6, '\x01859c86a2bee380aaf901b5f5ec9ab9a6c08174'),
	(1, 7, '\x018ac9e3a1bea3f4a4f901f3acc0b5aede8ce607'),
	(2, 9, '\x018ac9e3a1bea3f4a4f901f3acc0b5aede8ce607');
INSERT INTO wearwatch.systems OVERRIDING SYSTEM VALUE VALUES
	('pump-n1', 2, 1),
	('pump-n2', 3, 1),
	('cooler-s1', 1, 2),
	('pump-s1', 4, 2),
	('pump-s2', 5, 2);
SELECT pg_catalog.setval('wearwatch.alarms_place_seq', 7, true);
SELECT pg_catalog.setval('wearwatch.events_id_seq', 32, true);
SELECT pg_catalog.setval('wearwatch.outdated_id_seq', 7, true);
SELECT pg_catalog.setval('wearwatch.posts_id_seq', 2, true);
SELECT pg_catalog.setval('wearwatch.systems_id_seq', 10, true);
ALTER TABLE ONLY wearwatch.alarms
    ADD CONSTRAINT alarms_id_key UNIQUE (id);
ALTER TABLE ONLY wearwatch.alarms
    ADD CONSTRAINT alarms_pkey PRIMARY KEY (place);
ALTER TABLE ONLY wearwatch.decisions
    ADD CONSTRAINT decisions_pkey PRIMARY KEY (system);
ALTER TABLE ONLY wearwatch.divisions
    ADD CONSTRAINT divisions_follows_key UNIQUE (follows);
ALTER TABLE ONLY wearwatch.divisions
    ADD CONSTRAINT divisions_pkey PRIMARY KEY (revision);
ALTER TABLE ONLY wearwatch.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY wearwatch.history
    ADD CONSTRAINT history_pkey PRIMARY KEY (system, seq);
ALTER TABLE ONLY wearwatch.instances
    ADD CONSTRAINT instances_pkey PRIMARY KEY (token);
ALTER TABLE ONLY wearwatch.notes
    ADD CONSTRAINT notes_pkey PRIMARY KEY (key, post);
ALTER TABLE ONLY wearwatch.outdated
    ADD CONSTRAINT outdated_pkey PRIMARY KEY (id);
ALTER TABLE ONLY wearwatch.pools
    ADD CONSTRAINT pools_pkey PRIMARY KEY (post);
ALTER TABLE ONLY wearwatch.posts
    ADD CONSTRAINT posts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY wearwatch.posts
    ADD CONSTRAINT posts_revision_shard_key UNIQUE (revision, shard);
ALTER TABLE ONLY wearwatch.posts
    ADD CONSTRAINT posts_term_key UNIQUE (term);
ALTER TABLE ONLY wearwatch.receipts
    ADD CONSTRAINT receipts_pkey PRIMARY KEY (post, number);
ALTER TABLE ONLY wearwatch.snapshots
    ADD CONSTRAINT snapshots_pkey PRIMARY KEY (system);
ALTER TABLE ONLY wearwatch.systems
    ADD CONSTRAINT systems_pkey PRIMARY KEY (name);
CREATE INDEX alarms_by_post ON wearwatch.alarms USING btree (post, id);
CREATE INDEX events_by_system ON wearwatch.events USING btree (system, id);
CREATE INDEX systems_by_post ON wearwatch.systems USING btree (post);
