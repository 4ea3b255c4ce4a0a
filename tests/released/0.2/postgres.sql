SELECT pg_catalog.set_config('search_path', '', false);
CREATE SCHEMA wearwatch;
CREATE FUNCTION wearwatch.seal(held_post bigint, held_term bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
    number_floor bigint;
    last_id bigint;
BEGIN
    IF held_post <> 0 THEN
        PERFORM FROM posts WHERE id = held_post AND term = held_term FOR KEY SHARE;
        IF NOT FOUND THEN
            RAISE 'its lease has passed on' USING ERRCODE = 'WW001';
        END IF;
    END IF;
    IF EXISTS (SELECT FROM alarms WHERE id IS NULL) OR EXISTS (SELECT FROM warnings WHERE id IS NULL) THEN
        PERFORM pg_advisory_xact_lock(1465336648, 3);
        number_floor := greatest(0, (SELECT max(value::bigint) FROM notes WHERE key = 'number_floor'));
        last_id := greatest(number_floor, (SELECT max(id) FROM alarms));
        UPDATE alarms SET id = numbered.id
        FROM (
            SELECT place, last_id + row_number() OVER (ORDER BY place) AS id FROM alarms WHERE id IS NULL
        ) AS numbered
        WHERE alarms.place = numbered.place;
        last_id := greatest(number_floor, (SELECT max(id) FROM warnings));
        UPDATE warnings SET id = numbered.id
        FROM (
            SELECT place, last_id + row_number() OVER (ORDER BY place) AS id FROM warnings WHERE id IS NULL
        ) AS numbered
        WHERE warnings.place = numbered.place;
    END IF;
END
$$;
CREATE TABLE wearwatch.alarms (
    place bigint NOT NULL,
    id bigint,
    post bigint NOT NULL,
    decision text NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    state text DEFAULT 'closed'::text NOT NULL,
    stands boolean DEFAULT false NOT NULL,
    life text DEFAULT '{}'::text NOT NULL
);
ALTER TABLE wearwatch.alarms ALTER COLUMN place ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.alarms_place_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE wearwatch.blocks (
    id bigint NOT NULL,
    first_at bigint NOT NULL,
    last_at bigint NOT NULL,
    count bigint NOT NULL,
    first_id bigint NOT NULL,
    last_id bigint NOT NULL,
    is_meter boolean NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    component text,
    sensor text,
    flags text NOT NULL,
    readings bytea NOT NULL
);
ALTER TABLE ONLY wearwatch.blocks ALTER COLUMN readings SET STORAGE EXTERNAL;
ALTER TABLE wearwatch.blocks ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.blocks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE wearwatch.checkpoints (
    through bigint NOT NULL,
    rung bigint NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    state bytea NOT NULL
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
    flags text NOT NULL,
    sensor text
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
CREATE TABLE wearwatch.marks (
    id bigint NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    releases_latch boolean NOT NULL,
    since bigint DEFAULT '-9223372036854775808'::bigint NOT NULL,
    held_until bigint
);
CREATE TABLE wearwatch.notes (
    key text NOT NULL,
    post bigint NOT NULL,
    value text NOT NULL
);
CREATE TABLE wearwatch.notifications (
    place bigint NOT NULL,
    post bigint NOT NULL,
    queued bigint NOT NULL,
    alarm bigint,
    warning bigint,
    destination text NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    message_id text NOT NULL,
    content text NOT NULL
);
ALTER TABLE wearwatch.notifications ALTER COLUMN place ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.notifications_place_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
ALTER TABLE wearwatch.marks ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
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
CREATE TABLE wearwatch.warnings (
    place bigint NOT NULL,
    id bigint,
    post bigint NOT NULL,
    decision text NOT NULL,
    system text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    state text NOT NULL,
    stands boolean NOT NULL,
    life text NOT NULL
);
ALTER TABLE wearwatch.warnings ALTER COLUMN place ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME wearwatch.warnings_place_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO wearwatch.alarms OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 1, '{"system":"fan-2","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.234575Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.234575Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["de"],"worn":["de"],"stale":false,"stale_since":null,"warnings":["limit:de/velocity"],"work":[{"components":["de"],"due":"2026-12-24T15:58:29.234575Z","tau":0.0,"at_stop":false},{"components":["nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02521261804,"at_stop":true},{"components":["nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02521261806,"at_stop":true}],"seq":2,"reason":"de looks worn. The velocity of de is past its limit. Replace de now."}', 'fan-2', 1798127909234575, 'acknowledged', true, '{"warning":null,"changes":[{"at":"2026-12-24T15:58:30.044855Z","state":"acknowledged","cause":"person","by":"shift a","note":"WO-4711","until":null,"finding":null}],"parts":null,"replacements":0}'),
	(2, 2, 1, '{"system":"fan-3","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.430756Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.430756Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["nde"],"worn":["nde"],"stale":false,"stale_since":null,"warnings":["limit:nde/velocity"],"work":[{"components":["nde"],"due":"2026-12-24T15:58:29.430756Z","tau":0.0,"at_stop":false},{"components":["de"],"due":"2034-08-06T06:00:00Z","tau":66758.0251581233,"at_stop":true},{"components":["de"],"due":"2042-05-04T06:00:00Z","tau":134630.02515812332,"at_stop":true}],"seq":3,"reason":"nde looks worn. The velocity of nde is past its limit. Replace nde now."}', 'fan-3', 1798127909430756, 'deferred', true, '{"warning":null,"changes":[{"at":"2026-12-24T15:58:30.2777Z","state":"deferred","cause":"person","by":"shift b","note":"spare is ordered","until":"2099-01-01T00:00:00Z","finding":null}],"parts":null,"replacements":0}');
INSERT INTO wearwatch.blocks OVERRIDING SYSTEM VALUE VALUES
	(1, 1793491200000000, 1793493190718000, 200, 9, 407, false, 'fan-1', 'de', 'heat', '', '\x789c623cc1c8c020c4c2c4d0d030e9deb753ebd92eecbcc279819fa961f7a14f2f6e6c646368e8ac626c8080930d8ca7964c3ab9641227133b000000fffffafffbfbe7f7af9f3fbe7ffbfae5f3a78f1fdebf7bfbe6f5ab972f9e3f7bfae4feee76dffaeaf2e2fcecf4e4f8e8f060496f77677b6b73637ded8fcaf2d2e2c2fcdcec6719583878044436ca28a868e8184cb5b07170f1a80d0889884948cdc8292809ac6968e9b09d3065c61ccd252bd66c10ddb1e700eb893317ae7cbcf3e0c9c3371fbe5cfcc3c072904760ab848cc25288fe4e170f9fca9088dc8494c49c82d08a9a06d78e1ecb293374172c515c23b96507ef81238c672e7cbd71e72548ffd51f7f4e42f403000000ffff62c00f38b073d8d11828141289850033d8e09891910d8c6018416172e04c561002138cac4cac4c4cac4c00000000ffff22e00d30204a11ed013e6700000000ffff6260044330b17de87200000000ffff42f66eeed0e500000000ffff4206b7872e07000000ffff4206db862e07000000ffff1afae908cc01000000ffff420643385101000000ffff430628f97d6871004795b6dc'),
	(3, 1793491200000000, 1793493180321000, 199, 10, 406, false, 'fan-1', 'de', 'velocity', '', '\x789c002b00d4ff01c70101020014040200808092def6caaf06d0b9d409d00f0280bbc2f2e8d8b1060080897a0190030e3e01000000fffffafffbfbe7f7af9f3fbe7ffbfae5f3a78f1fdebf7bfbe6f5ab972f9e3f7bfae4feee76dffaeaf2e2fcecf4e4f8e8f060496f77677b6b73637ded8fcaf2d2e2c2fcdcec6719583878044436ca28a868e8184cb5b07170f1a80d0889884948cdc8292809ac6968e9b09d3065c61ccd252bd66c10ddb1e700eb893317ae7cbcf3e0c9c3371fbe5cfcc3c072904760ab848cc25288fe4e170f9fca9088dc8494c49c82d08a9a06d78e1ecb293374172c515c23b96507ef81238c672e7cbd71e72548ffd51f7f4e82f503000000ffff62c00f38b073d8d11828141289850033d8e09891910d8c6018416172e04c561002138cac4cac4c4cac00000000ffff22e00b3060224611ed011e6700000000ffff03014628c66460171d7cd2007f3b72c8'),
	(4, 1793493190718000, 1793493190718000, 1, 408, 408, false, 'fan-1', 'de', 'velocity', 'void', '\x789c6364646462d8c0c6c0c4f0e0c4c513ada7d783980d67b77d7971632388798a9981890100e0f10c45');
INSERT INTO wearwatch.checkpoints VALUES
	(1793492470177000, 0, 'fan-1', '\x05302e322e3005c8fab2b49ef5bffef201000000a068afda41000000a068afda41f8538b7da1b9da4101f8538b7da1b9da410300000000000000000000000000000000000000000000000000000000a068afda41000000000000000000000000000000000000000000000000010100000000000000000000020000000000000000000000000000000000000000000000000000000000000102016edbb66ddbb6494001bbdcee96d2428740000f0a50b3b89d194087402449922449524940086964600a544087409224499224794940087c339a6f87408740922449922489494008d4066623b94087406edbb66ddb764940082a3bd8c4e64087406edbb66ddb56494008a78d23d614418740244992244992494008283d455d4741874049922449926449400852195ff0744187402449922449624940085d6ed071a2418740b66ddbb66d9b494008fc43b097d54187402449922449524940086c22982e03428740dcb66ddbb66d494008b2c38a8f304287409124499224894940084008d71863428740b76ddbb66d5b4940084a9f365b9142874092244992247949400807fa43e4be4287406cdbb66ddb7649400305dbb66ddbb66d4940000000000080494025499224499249404992244992a449406edbb66ddbb64940c495786d90e9d13f2000006edbb66ddbb649400101800101bf3adabc4f71494000000000000000000000000000000000000000000000000000000000000000000001ae47e17a14ae014001bbdcee96d242874000100a50b3b89d19408740d578e9263108014008824e1be84c4087405c8fc2f5285c01400820a4ba937a408740703d0ad7a330014008ea72b12da840874085eb51b81e050140082103b391d5408740295c8fc2f528014008b81e7f1a03418740cdcccccccc4c014008140fc9a330418740713d0ad7a3700140080fd3902d5e418740f6285c8fc2f50040083710b0a58b4187409a9999999919014008297d7330b94187403e0ad7a3703d0140084abeb4bbe6418740e27a14ae4761014008031d272314428740f6285c8fc235014008420664af414287400bd7a3703d0a01400844c41e3c6f428740ae47e17a142e01400898fa30b79c42874052b81e85eb5101400628671994c44287401ce8b4814e1b01400305ec51b81e85eb014000000000000000408fc2f5285c8f00401f85eb51b81e0140ae47e17a14ae014017947f692b82bb3f200000ae47e17a14ae01400101800101b91e85eb513001400000000000000000000000000000000000000000000000000000000000000000018fc2f5285c8f004000bbdcee96d242874000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000001000001000001000000000000000000000100');
INSERT INTO wearwatch.decisions VALUES
	('fan-1', '{"system":"fan-1","decision":"continue","trigger":"indicator","at":"2026-12-24T15:58:29.234575Z","cycle":1,"age":768.0,"unit":"h","tau":66758.02521261804,"due":"2034-08-06T06:00:00Z","cost_rate":0.008785335498379468,"failure_probability":4.3904424096297134e-8,"remaining_life":{"p10":78569.93667365075,"p50":172929.4545914356,"p90":305057.2840828388},"failed":[],"replace":[],"stale":false,"stale_since":null,"warnings":[],"work":[{"components":["nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02521261804,"at_stop":true},{"components":["nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02521261806,"at_stop":true},{"components":["nde"],"due":"2050-01-02T06:00:00Z","tau":201830.02521261806,"at_stop":true}],"seq":25,"reason":"Nothing is due yet. Next, change nde at the stop on 6 August 2034. Readings may move that."}', '{"basis":null}'),
	('fan-2', '{"system":"fan-2","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.234575Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.234575Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["de"],"worn":["de"],"stale":false,"stale_since":null,"warnings":["limit:de/velocity"],"work":[{"components":["de"],"due":"2026-12-24T15:58:29.234575Z","tau":0.0,"at_stop":false},{"components":["nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02521261804,"at_stop":true},{"components":["nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02521261806,"at_stop":true}],"seq":2,"reason":"de looks worn. The velocity of de is past its limit. Replace de now."}', '{"model":17509150556492184904,"replacements":0,"parts":["de"],"since":1798127909.234575,"visit":{"at":1798127909.234575,"is_at_stop":false},"basis":{"method":18201500530761857739,"origin":[1790812800.0,1790812800.0],"last_event":1793577600.0,"failures":0,"replacements":0,"is_retired":false,"next_tick":792.0,"was_stale":false,"heard":1798127909.234575,"offline_since":null,"shares":[],"next_parts":[0]}}'),
	('fan-3', '{"system":"fan-3","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.430756Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.430756Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["nde"],"worn":["nde"],"stale":false,"stale_since":null,"warnings":["limit:nde/velocity"],"work":[{"components":["nde"],"due":"2026-12-24T15:58:29.430756Z","tau":0.0,"at_stop":false},{"components":["de"],"due":"2034-08-06T06:00:00Z","tau":66758.0251581233,"at_stop":true},{"components":["de"],"due":"2042-05-04T06:00:00Z","tau":134630.02515812332,"at_stop":true}],"seq":3,"reason":"nde looks worn. The velocity of nde is past its limit. Replace nde now."}', '{"model":17509150556492184904,"replacements":0,"parts":["nde"],"since":1798127909.430756,"visit":{"at":1798127909.430756,"is_at_stop":false},"basis":{"method":18201500530761857739,"origin":[1790812800.0,1790812800.0],"last_event":1793577600.0,"failures":0,"replacements":0,"is_retired":false,"next_tick":792.0,"was_stale":false,"heard":1798127909.430756,"offline_since":null,"shares":[],"next_parts":[1]}}'),
	('fan-4', '{"system":"fan-4","decision":"continue","trigger":"indicator","at":"2026-12-24T15:58:29.626695Z","cycle":1,"age":768.0,"unit":"h","tau":66758.02510369585,"due":"2034-08-06T06:00:00Z","cost_rate":0.008785335498379468,"failure_probability":7.864924300715614e-8,"remaining_life":{"p10":79015.51072937695,"p50":179345.59828253996,"p90":348067.9169556011},"failed":[],"replace":[],"stale":false,"stale_since":null,"warnings":["warn:de/heat"],"work":[{"components":["de","nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02510369585,"at_stop":true},{"components":["de","nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02510369587,"at_stop":true},{"components":["de","nde"],"due":"2050-01-02T06:00:00Z","tau":201830.02510369587,"at_stop":true}],"seq":3,"reason":"The heat of de is past its warning level. Nothing is due yet. Next, change de and nde at the stop on 6 August 2034. Readings may move that."}', '{"basis":{"method":18201500530761857739,"origin":[1790812800.0,1790812800.0],"last_event":1793577600.0,"failures":0,"replacements":0,"is_retired":false,"next_tick":792.0,"was_stale":false,"heard":1798127909.626695,"offline_since":null,"shares":[],"next_parts":[0,1]}}');
INSERT INTO wearwatch.divisions VALUES
	(1, 0, '{"all":{"systems":["*"],"captures":{}}}', '45ffe8ae-ce11-454b-91d2-209b618319ac', NULL, true);
INSERT INTO wearwatch.events OVERRIDING SYSTEM VALUE VALUES
	(1, 1790812800000000, 1798127900131714, NULL, 'fan-1', NULL, 'installed', NULL, '', NULL),
	(2, 1793577600000000, 1798127900131714, NULL, 'fan-1', NULL, 'stopped', NULL, '', NULL),
	(3, 1790812800000000, 1798127900131714, NULL, 'fan-2', NULL, 'installed', NULL, '', NULL),
	(4, 1793577600000000, 1798127900131714, NULL, 'fan-2', NULL, 'stopped', NULL, '', NULL),
	(5, 1790812800000000, 1798127900131714, NULL, 'fan-3', NULL, 'installed', NULL, '', NULL),
	(6, 1793577600000000, 1798127900131714, NULL, 'fan-3', NULL, 'stopped', NULL, '', NULL),
	(7, 1790812800000000, 1798127900131714, NULL, 'fan-4', NULL, 'installed', NULL, '', NULL),
	(8, 1793577600000000, 1798127900131714, NULL, 'fan-4', NULL, 'stopped', NULL, '', NULL),
	(409, 1793491200000000, 1798127909226990, 8, 'fan-2', 'de', 'indicator', NULL, '', 'velocity'),
	(410, 1793494800000000, 1798127909227000, 9, 'fan-2', 'de', 'indicator', NULL, '', 'velocity'),
	(411, 1793498400000000, 1798127909227006, 10, 'fan-2', 'de', 'indicator', NULL, '', 'velocity'),
	(412, 1793502000000000, 1798127909231556, 11, 'fan-2', 'de', 'indicator', NULL, '', 'velocity'),
	(413, 1793491200000000, 1798127909372936, 8, 'fan-3', 'nde', 'indicator', NULL, '', 'velocity'),
	(414, 1793494800000000, 1798127909386633, 9, 'fan-3', 'nde', 'indicator', NULL, '', 'velocity'),
	(415, 1793498400000000, 1798127909408681, 10, 'fan-3', 'nde', 'indicator', NULL, '', 'velocity'),
	(416, 1793502000000000, 1798127909408758, 11, 'fan-3', 'nde', 'indicator', NULL, '', 'velocity'),
	(417, 1793491200000000, 1798127909560171, 80, 'fan-4', 'de', 'indicator', NULL, '', 'heat'),
	(418, 1793494800000000, 1798127909560239, 81, 'fan-4', 'de', 'indicator', NULL, '', 'heat'),
	(419, 1793498400000000, 1798127909563075, 82, 'fan-4', 'de', 'indicator', NULL, '', 'heat'),
	(420, 1793502000000000, 1798127909570695, 83, 'fan-4', 'de', 'indicator', NULL, '', 'heat');
INSERT INTO wearwatch.format VALUES
	(3);
INSERT INTO wearwatch.history VALUES
	(1, 1798127904802245, 1, 768, 66758.02644382085, 7.864924300715614e-08, 'fan-2', 'continue', 'start'),
	(1, 1798127904802245, 1, 768, 66758.02644382085, 7.864924300715614e-08, 'fan-3', 'continue', 'start'),
	(1, 1798127904802245, 1, 768, 66758.02644382085, 7.864924300715614e-08, 'fan-4', 'continue', 'start'),
	(10, 1798127908422814, 1, 768, 66758.02543810726, 4.393197561292084e-08, 'fan-1', 'continue', 'indicator'),
	(11, 1798127908466838, 1, 768, 66758.02542587837, 4.393010477610204e-08, 'fan-1', 'continue', 'indicator'),
	(12, 1798127908516595, 1, 768, 66758.02541205697, 4.392903174554874e-08, 'fan-1', 'continue', 'indicator'),
	(13, 1798127908563574, 1, 768, 66758.0253990072, 4.392661412389032e-08, 'fan-1', 'continue', 'indicator'),
	(14, 1798127908622700, 1, 768, 66758.02538258334, 4.392447217060891e-08, 'fan-1', 'continue', 'indicator'),
	(15, 1798127908672953, 1, 768, 66758.02536862419, 4.39215143144267e-08, 'fan-1', 'continue', 'indicator'),
	(16, 1798127908742830, 1, 768, 66758.02534921387, 4.3918879311100056e-08, 'fan-1', 'continue', 'indicator'),
	(17, 1798127908791617, 1, 768, 66758.02533566197, 4.391907282297325e-08, 'fan-1', 'continue', 'indicator'),
	(18, 1798127908860065, 1, 768, 66758.02531664862, 4.391590446850557e-08, 'fan-1', 'continue', 'indicator'),
	(19, 1798127908915126, 1, 768, 66758.02530135386, 4.391377350643211e-08, 'fan-1', 'continue', 'indicator'),
	(20, 1798127908970695, 1, 768, 66758.02528591805, 4.391243457746441e-08, 'fan-1', 'continue', 'indicator'),
	(21, 1798127909021185, 1, 768, 66758.02527189307, 4.39113657657586e-08, 'fan-1', 'continue', 'indicator'),
	(22, 1798127909059483, 1, 768, 66758.0252612547, 4.3910827973725475e-08, 'fan-1', 'continue', 'indicator'),
	(23, 1798127909116579, 1, 768, 66758.0252453947, 4.3908155777927504e-08, 'fan-1', 'continue', 'indicator'),
	(24, 1798127909184054, 1, 768, 66758.02522665169, 4.3906298263785004e-08, 'fan-1', 'continue', 'indicator'),
	(25, 1798127909234575, 1, 768, 66758.02521261804, 4.3904424096297134e-08, 'fan-1', 'continue', 'indicator'),
	(2, 1798127909234575, 1, 768, 0, 1, 'fan-2', 'replace', 'indicator'),
	(2, 1798127909378812, 1, 768, 66758.0251725522, 7.864924300715614e-08, 'fan-3', 'continue', 'indicator'),
	(3, 1798127909430756, 1, 768, 0, 1, 'fan-3', 'replace', 'indicator'),
	(2, 1798127909561309, 1, 768, 66758.02512185858, 7.864924300715614e-08, 'fan-4', 'continue', 'indicator'),
	(3, 1798127909626695, 1, 768, 66758.02510369585, 7.864924300715614e-08, 'fan-4', 'continue', 'indicator');
INSERT INTO wearwatch.instances VALUES
	(-2082261135994668288, 'one', 'http://127.0.0.1:41743', 'all', '2026-12-24 15:58:29.86478+00'),
	(4161387568192497446, 'one', 'http://127.0.0.1:41271', 'all', '2026-12-24 15:58:36.983778+00');
INSERT INTO wearwatch.notes VALUES
	('id', 0, '85dbf8e153'),
	('destinations', 1, 'ddf7f280f3a80850-402057b3aa6c69c4'),
	('filters', 1, 'wearwatch/+/+/indicator
wearwatch/+/+/indicator/+
wearwatch/+/+/status
wearwatch/+/meter
wearwatch/+/status
wearwatch/service/division'),
	('phase', 1, '1'),
	('number_floor', 1, '30902311086274'),
	('clock', 1, '1798127914445324'),
	('proven', 1, '{"first_start":1798127900.131714,"time":1798127913.0471869,"candidate":1798127913.0471869,"candidate_age":12.915472622999994}'),
	('alarms_sent', 1, '2');
INSERT INTO wearwatch.notifications OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 1798127909234575, 1, NULL, 'ddf7f280f3a80850-402057b3aa6c69c4', 'fan-2', 'msg_98133d963182aec6af1ffc23f6e8f8d9', '{"notice":{"id":null,"occasion":"replace","system":"fan-2","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.234575Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.234575Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["de"],"worn":["de"],"stale":false,"stale_since":null,"warnings":["limit:de/velocity"],"work":[{"components":["de"],"due":"2026-12-24T15:58:29.234575Z","tau":0.0,"at_stop":false},{"components":["nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02521261804,"at_stop":true},{"components":["nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02521261806,"at_stop":true}],"seq":2,"reason":"de looks worn. The velocity of de is past its limit. Replace de now.","labels":{},"cause":"raised","state":"open"}}'),
	(2, 1, 1798127909234575, NULL, 1, 'ddf7f280f3a80850-402057b3aa6c69c4', 'fan-2', 'msg_46eb304e2d765f955d6810ed003575f7', '{"notice":{"id":null,"occasion":"warning","system":"fan-2","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.234575Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.234575Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["de"],"worn":["de"],"stale":false,"stale_since":null,"warnings":["limit:de/velocity"],"work":[{"components":["de"],"due":"2026-12-24T15:58:29.234575Z","tau":0.0,"at_stop":false},{"components":["nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02521261804,"at_stop":true},{"components":["nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02521261806,"at_stop":true}],"seq":2,"reason":"de looks worn. The velocity of de is past its limit. Replace de now.","warning":"limit:de/velocity","labels":{},"cause":"raised","state":"open"}}'),
	(3, 1, 1798127909430756, 2, NULL, 'ddf7f280f3a80850-402057b3aa6c69c4', 'fan-3', 'msg_217f70ee3f72f445a9c6a7bb88904859', '{"notice":{"id":null,"occasion":"replace","system":"fan-3","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.430756Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.430756Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["nde"],"worn":["nde"],"stale":false,"stale_since":null,"warnings":["limit:nde/velocity"],"work":[{"components":["nde"],"due":"2026-12-24T15:58:29.430756Z","tau":0.0,"at_stop":false},{"components":["de"],"due":"2034-08-06T06:00:00Z","tau":66758.0251581233,"at_stop":true},{"components":["de"],"due":"2042-05-04T06:00:00Z","tau":134630.02515812332,"at_stop":true}],"seq":3,"reason":"nde looks worn. The velocity of nde is past its limit. Replace nde now.","labels":{},"cause":"raised","state":"open"}}'),
	(4, 1, 1798127909430756, NULL, 2, 'ddf7f280f3a80850-402057b3aa6c69c4', 'fan-3', 'msg_8ed82ddea946c6f1774b1d6acb1d4ec9', '{"notice":{"id":null,"occasion":"warning","system":"fan-3","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.430756Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.430756Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["nde"],"worn":["nde"],"stale":false,"stale_since":null,"warnings":["limit:nde/velocity"],"work":[{"components":["nde"],"due":"2026-12-24T15:58:29.430756Z","tau":0.0,"at_stop":false},{"components":["de"],"due":"2034-08-06T06:00:00Z","tau":66758.0251581233,"at_stop":true},{"components":["de"],"due":"2042-05-04T06:00:00Z","tau":134630.02515812332,"at_stop":true}],"seq":3,"reason":"nde looks worn. The velocity of nde is past its limit. Replace nde now.","warning":"limit:nde/velocity","labels":{},"cause":"raised","state":"open"}}'),
	(5, 1, 1798127909626695, NULL, 3, 'ddf7f280f3a80850-402057b3aa6c69c4', 'fan-4', 'msg_ac8f210e48a641e599bed22bd5707ea3', '{"notice":{"id":null,"occasion":"warning","system":"fan-4","decision":"continue","trigger":"indicator","at":"2026-12-24T15:58:29.626695Z","cycle":1,"age":768.0,"unit":"h","tau":66758.02510369585,"due":"2034-08-06T06:00:00Z","cost_rate":0.008785335498379468,"failure_probability":7.864924300715614e-8,"remaining_life":{"p10":79015.51072937695,"p50":179345.59828253996,"p90":348067.9169556011},"failed":[],"replace":[],"stale":false,"stale_since":null,"warnings":["warn:de/heat"],"work":[{"components":["de","nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02510369585,"at_stop":true},{"components":["de","nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02510369587,"at_stop":true},{"components":["de","nde"],"due":"2050-01-02T06:00:00Z","tau":201830.02510369587,"at_stop":true}],"seq":3,"reason":"The heat of de is past its warning level. Nothing is due yet. Next, change de and nde at the stop on 6 August 2034. Readings may move that.","warning":"warn:de/heat","labels":{},"cause":"raised","state":"open"}}');
INSERT INTO wearwatch.pools VALUES
	(1, '\x00', '\x00');
INSERT INTO wearwatch.posts OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 'all', 3356835090629201128, 4161387568192497446, '2026-12-24 15:58:37.097843+00', false);
INSERT INTO wearwatch.receipts VALUES
	(1, 1, '\x0bc7c3e4a0bee39b92f901d7d7b0dee7bfcce99601ccf0c1a0bea38f8df9019ac18ba4c7c382e2b101f5b6cda0bee3e88ef901908edcc6f487fb8db101fae3aaa0bea3dc89f901ebcfde988ea28687c101a3aab6a0bee3b58bf901aca1f5c8ecaddaaeec01a8d793a0bea3a986f901a3fcf2ea8aedd6b6a901d19d9fa0bee38288f901eccebff594b6dcd97bd6cafc9fbea3f682f901a4d6968efeb7c8aaf701ff9088a0bee3cf84f901b7c5d8d5dfa6cbc92e84bee59fbea3c3fff801b3dbf7cfd6f8b2fa56ad84f19fbee39c81f901b5f19cafd1c8b682b301'),
	(1, 2, '\x21b2b1ce9fbea390fcf801c0a6f1a2cadff496e201dbf7d99fbee3e9fdf801defae9a9d5fcb49666e0a4b79fbea3ddf8f801ebd0b182c1bf9fa8dc0189ebc29fbee3b6faf801efcdddb08781d0979001aee291a2bea3daabf901fff6ba8cd8d9bc9006d7a89da2bee3b3adf901f2d1d7a8eff5c0f839dcd5faa1bea3a7a8f901acefbdf086fbbc89c301859c86a2bee380aaf901cdc48baea6bad2c3dd018ac9e3a1bea3f4a4f901c6c6e19fc4ae81d556b38fefa1bee3cda6f9019ab1b9bcd4bf87f4d501b8bccca1bea3c1a1f901c1d2daaf91ffc2e413e182d8a1bee39aa3f90186ed9abbfeef8d80a701e6afb5a1bea38e9ef901f696a581a58fc9b8fd018ff6c0a1bee3e79ff901aac4c79feafbeaab6494a39ea1bea3db9af901c18790c3a5bb86efa001bde9a9a1bee3b49cf90196f4aa92d4a8ee8b74c29687a1bea3a897f901a7a2b28bd0dd9ecd1debdc92a1bee38199f901eea08799a5e6a6cd9f01f089f0a0bea3f593f901e0b785e281cb85ee6c99d0fba0bee3ce95f90181d7e1bfe5b6929909feb2e79dbea392daf801d0ffbfcfeae1d2f0ce01a7f9f29dbee3ebdbf801e8b6d7ae8d84c9f426aca6d09dbea3dfd6f801e984db97b58beb80ed01d5ecdb9dbee3b8d8f801c3c5e1fecef78de83dda99b99dbea3acd3f801bad8d4c6ace88ef0e00183e0c49dbee385d5f801c0f2c7e7ff85fa8e0a888da29dbea3f9cff801baf9eaee95ba9cc78801b1d3ad9dbee3d2d1f801c19cbcefffd6b2959301b6808b9dbea3c6ccf8018afd91f489e6af998d01dfc6969dbee39fcef801d9828bd097e783a741e4f3f39cbea393c9f801b4e8f98ccabb8fe82c8dbaff9cbee3eccaf80198f0f9bcbb8eeecf0d92e7dc9cbea3e0c5f801a9f3acec99a1e29c42'),
	(1, 3, '\x07bbade89cbee3b9c7f801b5c5edecd3bdaf9c2bc0dac59cbea3adc2f801b58ef184c4fc83950fe9a0d19cbee386c4f801bf95f69983e1d2cfce018e98a09fbea3aaf5f80185e6bd87c987e0992eb7deab9fbee383f7f801a0c1a4aeccb7c69ef701bc8b899fbea3f7f1f801cbd4f0e6e4faba8bfd01e5d1949fbee3d0f3f801afeb9bf99fa6b4b3d201'),
	(1, 4, '\x08eafef19ebea3c4eef8018283f190fbb0c4d54793c5fd9ebee39df0f801e2b4cba58cf2aa850d98f2da9ebea391ebf801d7dfe9cdb3c1aadd1ac1b8e69ebee3eaecf801ffbec487d782b199ef01c6e5c39ebea3dee7f801b5ffc2efe9df88fa74efabcf9ebee3b7e9f8019da38ce5aa8da5ddfc01f4d8ac9ebea3abe4f8019393edfce1f6c2c1d7019d9fb89ebee384e6f80194c8b8eeb3e3a0b4e101'),
	(1, 5, '\x0ba2cc959ebea3f8e0f8019eb9beaab6dabaec01cb92a19ebee3d1e2f801edcd9fcfc0a2c9fd3dd0bffe9dbea3c5ddf801f7a6f497def9dba8d701f9858a9ebee39edff801caca9be9aa9fdef370dee8f59abea3e2a3f801a4e4bafdc6ee9195850187af819bbee3bba5f80198caa997f6e0d1c8388cdcde9abea3afa0f801dec5c7edfdc597aa9401b5a2ea9abee388a2f801f0e2c4e487d7d48cb701bacfc79abea3fc9cf801e684c3d4abc0fecc8101e395d39abee3d59ef801a79cc4e48be7ee9dff01e8c2b09abea3c999f801a2ae8da3ffcdeaa74e'),
	(1, 6, '\x099189bc9abee3a29bf8019982c5f594eea8c7cb0196b6999abea39696f801b9ad86b98486e49926bffca49abee3ef97f801b7f989badcaae4fc1cc4a9829abea3e392f801e3f4d8a2e1e28d9d34edef8d9abee3bc94f801ab83a5a4acb5d88835f29ceb99bea3b08ff801b2c9a3e98cfef1c81a9be3f699bee38991f801d1a0b7aef4bda9b0c601a090d499bea3fd8bf80186ca94b9d0d39bedd501c9d6df99bee3d68df8019cdbde81bdd9f4aed301'),
	(1, 7, '\x0aeecdae9cbea3fabef801fb8f88d8ec9afcf397019794ba9cbee3d3c0f801dbaeadd0cdd7d3f35b9cc1979cbea3c7bbf801ca86eb9486e884ccc301c587a39cbee3a0bdf801d0ffb6e3dbb0d8d4e901cab4809cbea394b8f801f685fd9ac7d9eeeb06f3fa8b9cbee3edb9f801baa0b8a0e686b3eeb101f8a7e99bbea3e1b4f801e9e1a982c2d1e8c8d701a1eef49bbee3bab6f801afb48abf99b7b9eb08a69bd29bbea3aeb1f8018ddff1aac7dfc1d6cd01cfe1dd9bbee387b3f801cba3ec80c7c4e3b37c'),
	(1, 8, '\x04d48ebb9bbea3fbadf8019ae19fcdab9cd7ab27fdd4c69bbee3d4aff80197c4f7eacfd58e8f85018282a49bbea3c8aaf801b9a9b7c8e7d78aaa63abc8af9bbee3a1acf801f5c493bbb5f3c38518'),
	(1, 9, '\x04b0f58c9bbea395a7f801b999a4bcce868de6fd01d9bb989bbee3eea8f80185d7b1d49b8286b3a201be9e8498bea3b2edf7018ec2d1a9f595d9d9d201e7e48f98bee38beff701cda5c5a08cbaeef0e601'),
	(1, 10, '\x07ec91ed97bea3ffe9f701f79be0ede49c9dd45a95d8f897bee3d8ebf701d39ee586ceb0b8f1689a85d697bea3cce6f7019bd8d2c1aaadb6b553c3cbe197bee3a5e8f701dbc5f683f2aaca99c101c8f8be97bea399e3f701a0e7d7f4afe597ba55f1beca97bee3f2e4f701f7ae9d81b0c2b58f3ef6eba797bea3e6dff701b0eeffd3a1cb97ea6b'),
	(1, 11, '\x049fb2b397bee3bfe1f70183dcbeeb9182cef7de01a4df9097bea3b3dcf701d2ed93e2c3d6d0a24ecda59c97bee38cdef701c2dceef5cfbfe99d51d2d2f996bea380d9f701f5a1fca4d7ca8ad3e401'),
	(1, 12, '\x09fb988597bee3d9daf701c3bbd19dd39fc8c11580c6e296bea3cdd5f701cfb1c780e6bef2999101a98cee96bee3a6d7f7018593cdc6e98286e5b701ce83bd99bea3ca88f8018bd5a6abb487ec8354f7c9c899bee3a38af801a4d583c2ccd6919728fcf6a599bea39785f801f5c1feb8cab598edc001a5bdb199bee3f086f801be988cdf86b2cab12caaea8e99bea3e481f801c183e6f3deb3819cb301d3b09a99bee3bd83f801fcbec1d5a8d4a1889001'),
	(1, 13, '\x08d8ddf798bea3b1fef701d2f298b3cbf5f1eca50181a48399bee38a80f801dea5a2f3acb8a0cb6386d1e098bea3fefaf701a891dbadd1f9918033af97ec98bee3d7fcf701eaf0b088cad8a8d98d01b4c4c998bea3cbf7f70192f4a5dbc9b0928df201dd8ad598bee3a4f9f7018fbdd78ddaafe2939901e2b7b298bea398f4f701ef90c8b0a3b6a4d8eb018bfebd98bee3f1f5f701f28adce4fac5918bc101'),
	(1, 14, '\x0b90ab9b98bea3e5f0f7019288c5cec49e91e42bb9f1a698bee3bef2f701b8d8e4d493f2fbdd3d9ea69facbea382eafa01f9a2e2d281a6dea467c7ecaaacbee3dbebfa01fe83d786e5e6afd2d901cc9988acbea3cfe6fa01c5cbefc0edaeafb30ef5df93acbee3a8e8fa01e9f88494d6d29a99ff01fa8cf1abbea39ce3fa018ede9ed0ffbbc2f0b201a3d3fcabbee3f5e4fa01feb4dc8482e7d5d8c801a880daabbea3e9dffa0189e9e888a49dbfd775d1c6e5abbee3c2e1fa01e28fb5d1b1bf82e477d6f3c2abbea3b6dcfa01da9380cff1abdc93ae01'),
	(1, 15, '\x0bffb9ceabbee38fdefa01ad9881aa83fcaf8ef50184e7ababbea383d9fa019eeb93cd81ebadaede01adadb7abbee3dcdafa01e999ac9ba3eef1f7cf01b2da94abbea3d0d5fa01f2f7f689ebe788b41cdba0a0abbee3a9d7fa01e89c8badc1d98bf4c501e0cdfdaabea39dd2fa0188d1effd9db5b883fa01899489abbee3f6d3fa01d19b8fe695a7efb8a901ae8bd8adbea39a85fb01c791f09ba3ebeca09b01d7d1e3adbee3f386fb01a596b6bbe8cc8bafde01dcfec0adbea3e781fb01e2dc8dbcb3c698d80c85c5ccadbee3c083fb01be9bebcbe1c0c988c201'),
	(1, 16, '\x048af2a9adbea3b4fefa019c98cff6b4a7a48e7ab3b8b5adbee38d80fb01b2e8f2f78c86c4d1e301b8e592adbea381fbfa01e39cbd90ef98b5d1c401e1ab9eadbee3dafcfa0189ac849fd6f0d4c7a701'),
	(1, 17, '\x06e6d8fbacbea3cef7fa01c59c96eaac95a9be89018f9f87adbee3a7f9fa01f1e4b9a68b8ccffa4094cce4acbea39bf4fa01a5d4d18fb4c7cef1a001bd92f0acbee3f4f5fa01a2ca9e80fecc98b06fc2bfcdacbea3e8f0fa01e88fdcede2d4fec045eb85d9acbee3c1f2fa0193fac0b3b5a6d3a90e'),
	(1, 18, '\x08f0b2b6acbea3b5edfa01f1ecc5c59bf5f6d64199f9c1acbee38eeffa01e6b6e0c18bc688e923fedbada9bea3d2b3fa01b3c5bc96eab392ab60a7a2b9a9bee3abb5fa0198969ae5d2fce5d809accf96a9bea39fb0fa01e3aca7a0e78f9cf79901d595a2a9bee3f8b1fa01e2d0eba8fe95de8b72dac2ffa8bea3ecacfa0199ea939acdfafcd10883898ba9bee3c5aefa01aaacb895d9fdc58fd201'),
	(1, 19, '\x0588b6e8a8bea3b9a9fa01cd82e3cc93a0dbee6db1fcf3a8bee392abfa01bad883bcfdbfded708b6a9d1a8bea386a6fa01ecb6b5f4eb998a9c78dfefdca8bee3dfa7fa01f9d6978bbeb7e2fe40e49cbaa8bea3d3a2fa01ac82d7d5eff98388b601'),
	(1, 20, '\x048de3c5a8bee3aca4fa0183a6d89ebbbd98a38a019290a3a8bea3a09ffa01d780fad097a2fcec41bbd6aea8bee3f9a0fa01d0e2ade3949abdf98401c0838ca8bea3ed9bfa01c68a87b6e094fae960'),
	(1, 21, '\x02e9c997a8bee3c69dfa019fafc9ffd9feb283738ec1e6aabea3eacefa0186d5dcf0e7f3c7d0ff01'),
	(1, 22, '\x0ab787f2aabee3c3d0fa01a7fdf2e986b6ebeac201bcb4cfaabea3b7cbfa01c789fda9e2f3a18519e5fadaaabee390cdfa01b1d69ab6afbe99e42ceaa7b8aabea384c8fa01bbc2c9f3a481a2f3eb0193eec3aabee3ddc9fa01e480dafebb8cc4d221989ba1aabea3d1c4fa018cf981f390fbb88de101c1e1acaabee3aac6fa01c0c8cec3f9f191c96ec68e8aaabea39ec1fa01c1accfc0a1eeaee2f401efd495aabee3f7c2fa01fcb693fbb495cfebfc01f481f3a9bea3ebbdfa01d3fad1bcb2ecd0c758'),
	(1, 23, '\x079dc8fea9bee3c4bffa01a587d4dbe8fb93fb03a2f5dba9bea3b8bafa01d2aff7e5febc9e9830cbbbe7a9bee391bcfa01c3ba85ece6d4e890b801d0e8c4a9bea385b7fa018fdfb9aef1b6979630f9aed0a9bee3deb8fa01bf9f9fe6ada3a6ee1dde91bca6bea3a2fdf9018ec9b0c2e5f6ae98f30187d8c7a6bee3fbfef901aa8bf193e788b2e59b01'),
	(1, 24, '\x0b8c85a5a6bea3eff9f90198a9e185988181925ab5cbb0a6bee3c8fbf901a0b1a1bbbb9a97ed8b01baf88da6bea3bcf6f901848b94e2ad9689aca801e3be99a6bee395f8f901eefcebdfbb90da8534e8ebf6a5bea389f3f90199cafd97f9e39daf4491b282a6bee3e2f4f90199b38af98c96d6d5bc0196dfdfa5bea3d6eff901dab3b28dfdb9d3cdb201bfa5eba5bee3aff1f901caf1a480ead3edc92cc4d2c8a5bea3a3ecf9019ac2c4cdb0f19f991ced98d4a5bee3fcedf9018b9098d9b896efe10af2c5b1a5bea3f0e8f901d4b3f58afde7a8d8e501'),
	(1, 25, '\x019b8cbda5bee3c9eaf901f3eee386e5e5baa5e701'),
	(1, 26, '\x03a0b99aa5bea3bde5f901fbc8e7f0d1f8aba0d001c9ffa5a5bee396e7f90180b5eaecb1cfb9cba201eef6f4a7bea3ba98fa018fe5e29bb98a97be9901'),
	(1, 27, '\x0297bd80a8bee3939afa01b0ede1e6f4b8a785d6019ceadda7bea38795fa019cbbd2d798c7c4cf7e'),
	(1, 28, '\x02c5b0e9a7bee3e096fa01b5c88bb58ecdd8ab71caddc6a7bea3d491fa01f2f9fff4899bb1e5ea01');
INSERT INTO wearwatch.snapshots VALUES
	('fan-2', 4, '\x000000a068afda4101000000a068afda410001000000a0f4b9da4105302e322e3005c8fab2b49ef5bffef201000000a068afda41000000a068afda41000001000000a0f4b9da410000040000000000080300010000010000000000000000000000000000000000000000000000a0f4b9da4100000000000088400000000000008840000000000000000001010000000100000000000002000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000100000100000100000000000000000000009d46554750cbda4100'),
	('fan-3', 6, '\x000000a068afda4101000000a068afda410001000000a0f4b9da4105302e322e3005c8fab2b49ef5bffef201000000a068afda41000000a068afda41000001000000a0f4b9da410000040000000000080300010000010000000000000000000000000000000000000000000000a0f4b9da4100000000000088400000000000008840000000000000000001010000000100000000000002000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000100000100000100000000000000000000009d46554750cbda4100'),
	('fan-4', 8, '\x000000a068afda4101000000a068afda410001000000a0f4b9da4105302e322e3005c8fab2b49ef5bffef201000000a068afda41000000a068afda41000001000000a0f4b9da410000040000000000080300010000010000000000000000000000000000000000000000000000a0f4b9da4100000000000088400000000000008840000000000000000001010000000100000000000002000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000100000100000100000000000000000000009d46554750cbda4100'),
	('fan-1', 408, '\x000000a068afda4101000000a068afda41000100000040a0b9da4105302e322e3005c8fab2b49ef5bffef201000000a068afda41000000a068afda410160e58827a2b9da410160e58827a2b9da410300000000000000000000000000000000000000000000000000000000a068afda41000000000000000000000000000000000000000000000000010100000000000000000000020000000000000000000000000000000000000000000000000000000000000102010000000000004940016da0936955448740000c12b0ac1f9533408740388ee3388e63494010281d8049a040874000000000008049401068e47dcdfd4087404992244992744940103d2bd2265e418740b66ddbb66d634940102c59c004bc4187406ddbb66ddb764940100f7311df19428740b66ddbb66d7b494010c5d3063a7a42874024499224496a494010281d79bed7428740dab66ddbb66d494010376fd2e5394387400000000000804940100b966970974387404a92244992744940102d9914bdf7438740b66ddbb66d6349400864a8a5083c448740b66ddbb66d9b4940040525499224499249404992244992a449406edbb66ddbb649409224499224c94940b76ddbb66ddb49402c038b5bc6b9d33f2001006da093695544874001016da093695544874000000000000049400000000000000049400101c40101b3cb2ebbec7249400000000000000000000000000000000000000000000000000000000000000000000114ae47e17a140040016da0936955448740000d1266bf726930408740d8822dd8822d014010850bb660914087407a14ae47e11a014010ec101956ec4087407b14ae47e13a01401012f1ac6847418740343333333333014010b0c6116ba2418740ec51b81e852b014010a6ed6d6ffd418740ec51b81e854b0140104365c175584287405c8fc2f5281c014010cb2d0c7eb34287405c8fc2f5283c014010bd193b7f0e43874016ae47e17a340140106884748b69438740cdcccccccc2c014010a0129290c4438740cccccccccc4c0140105af1a6971f4487403e0ad7a3701d014002ca0eacbd524487400ad7a3703d0a0140040552b81e85eb510040e17a14ae47e10040713d0ad7a3700140000000000000024014ae47e17a140040a91dad2f0160bc3f20000014ae47e17a1400400101c4010144ce7d76013101400000000000000000000000000000000000000000000000000000000000000000018fc2f5285c8f0040006da09369554487400000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000100000100000100000000000000000000018801000985eb212aa2b9da41010500254992244912494000000000000d85eb212aa2b9da41010501a4703d0ad7a3004000000000000d6f12bb2ca2b9da41010500499224499224494000000000000d6f12bb2ca2b9da41010501333333333333014000000000000d448b142fa2b9da410105006edbb66ddb36494000000000000d448b142fa2b9da41010501c3f5285c8fc2014000000000000db6f3ad31a2b9da41010500922449922449494000000000000db6f3ad31a2b9da4101050152b81e85eb510240000000010000000000a0f4b9da410000040000000000080300010000010000000000000000000000000000000000000000000000a0f4b9da41000000000000884000000000000088400000000000000000010100000001000000000000020000000000000000000000000000000000000000000000000000000000000102019224499224494940016666527f6c448740000c12b0ac1f9533408740388ee3388e63494010281d8049a040874000000000008049401068e47dcdfd4087404992244992744940103d2bd2265e418740b66ddbb66d634940102c59c004bc4187406ddbb66ddb764940100f7311df19428740b66ddbb66d7b494010c5d3063a7a42874024499224496a494010281d79bed7428740dab66ddbb66d494010376fd2e5394387400000000000804940100b966970974387404a92244992744940102d9914bdf7438740b66ddbb66d6349400c66716a53494487406cdbb66ddb7649400405b76ddbb66ddb4940254992244912494049922449922449406edbb66ddb3649409224499224494940f10e31f0a50fd53f20000092244992244949400101c8010117bb2ab97771494000000000000000000000000000000000000000000000000000000000000000000001c3f5285c8fc2014001af26269566448740000d1266bf726930408740d8822dd8822d014010850bb660914087407a14ae47e11a014010ec101956ec4087407b14ae47e13a01401012f1ac6847418740343333333333014010b0c6116ba2418740ec51b81e852b014010a6ed6d6ffd418740ec51b81e854b0140104365c175584287405c8fc2f5281c014010cb2d0c7eb34287405c8fc2f5283c014010bd193b7f0e43874016ae47e17a340140106884748b69438740cdcccccccc2c014010a0129290c4438740cccccccccc4c0140105af1a6971f4487403e0ad7a3701d014005f7c02a535b448740894160e5d02201400405000000000000024014ae47e17a140040a4703d0ad7a300403333333333330140c3f5285c8fc2014040c02a02d86cbb3f200000c3f5285c8fc201400101c70101cacf66ee093101400000000000000000000000000000000000000000000000000000000000000000018fc2f5285c8f0040006666527f6c44874000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000001000001000001000000000000000000000030809c4a50cbda4100');
INSERT INTO wearwatch.systems OVERRIDING SYSTEM VALUE VALUES
	('fan-1', 1, 1),
	('fan-2', 2, 1),
	('fan-3', 3, 1),
	('fan-4', 4, 1);
INSERT INTO wearwatch.warnings OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 1, '{"system":"fan-2","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.234575Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.234575Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["de"],"worn":["de"],"stale":false,"stale_since":null,"warnings":["limit:de/velocity"],"work":[{"components":["de"],"due":"2026-12-24T15:58:29.234575Z","tau":0.0,"at_stop":false},{"components":["nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02521261804,"at_stop":true},{"components":["nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02521261806,"at_stop":true}],"seq":2,"reason":"de looks worn. The velocity of de is past its limit. Replace de now."}', 'fan-2', 1798127909234575, 'open', true, '{"warning":"limit:de/velocity","changes":[],"parts":null,"replacements":0}'),
	(2, 2, 1, '{"system":"fan-3","decision":"replace","trigger":"indicator","at":"2026-12-24T15:58:29.430756Z","cycle":1,"age":768.0,"unit":"h","tau":0.0,"due":"2026-12-24T15:58:29.430756Z","cost_rate":0.008785335498379468,"failure_probability":1.0,"remaining_life":{"p10":0.01234693542633525,"p50":0.08122818520662935,"p90":0.2698341905346068},"failed":[],"replace":["nde"],"worn":["nde"],"stale":false,"stale_since":null,"warnings":["limit:nde/velocity"],"work":[{"components":["nde"],"due":"2026-12-24T15:58:29.430756Z","tau":0.0,"at_stop":false},{"components":["de"],"due":"2034-08-06T06:00:00Z","tau":66758.0251581233,"at_stop":true},{"components":["de"],"due":"2042-05-04T06:00:00Z","tau":134630.02515812332,"at_stop":true}],"seq":3,"reason":"nde looks worn. The velocity of nde is past its limit. Replace nde now."}', 'fan-3', 1798127909430756, 'open', true, '{"warning":"limit:nde/velocity","changes":[],"parts":null,"replacements":0}'),
	(3, 3, 1, '{"system":"fan-4","decision":"continue","trigger":"indicator","at":"2026-12-24T15:58:29.626695Z","cycle":1,"age":768.0,"unit":"h","tau":66758.02510369585,"due":"2034-08-06T06:00:00Z","cost_rate":0.008785335498379468,"failure_probability":7.864924300715614e-8,"remaining_life":{"p10":79015.51072937695,"p50":179345.59828253996,"p90":348067.9169556011},"failed":[],"replace":[],"stale":false,"stale_since":null,"warnings":["warn:de/heat"],"work":[{"components":["de","nde"],"due":"2034-08-06T06:00:00Z","tau":66758.02510369585,"at_stop":true},{"components":["de","nde"],"due":"2042-05-04T06:00:00Z","tau":134630.02510369587,"at_stop":true},{"components":["de","nde"],"due":"2050-01-02T06:00:00Z","tau":201830.02510369587,"at_stop":true}],"seq":3,"reason":"The heat of de is past its warning level. Nothing is due yet. Next, change de and nde at the stop on 6 August 2034. Readings may move that."}', 'fan-4', 1798127909626695, 'open', true, '{"warning":"warn:de/heat","changes":[],"parts":null,"replacements":0}');
SELECT pg_catalog.setval('wearwatch.alarms_place_seq', 2, true);
SELECT pg_catalog.setval('wearwatch.blocks_id_seq', 4, true);
SELECT pg_catalog.setval('wearwatch.events_id_seq', 420, true);
SELECT pg_catalog.setval('wearwatch.notifications_place_seq', 5, true);
SELECT pg_catalog.setval('wearwatch.outdated_id_seq', 5, true);
SELECT pg_catalog.setval('wearwatch.posts_id_seq', 1, true);
SELECT pg_catalog.setval('wearwatch.systems_id_seq', 8, true);
SELECT pg_catalog.setval('wearwatch.warnings_place_seq', 3, true);
ALTER TABLE ONLY wearwatch.alarms
    ADD CONSTRAINT alarms_id_key UNIQUE (id);
ALTER TABLE ONLY wearwatch.alarms
    ADD CONSTRAINT alarms_pkey PRIMARY KEY (place);
ALTER TABLE ONLY wearwatch.blocks
    ADD CONSTRAINT blocks_pkey PRIMARY KEY (id);
ALTER TABLE ONLY wearwatch.checkpoints
    ADD CONSTRAINT checkpoints_pkey PRIMARY KEY (system, rung);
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
ALTER TABLE ONLY wearwatch.notifications
    ADD CONSTRAINT notifications_pkey PRIMARY KEY (place);
ALTER TABLE ONLY wearwatch.marks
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
ALTER TABLE ONLY wearwatch.warnings
    ADD CONSTRAINT warnings_id_key UNIQUE (id);
ALTER TABLE ONLY wearwatch.warnings
    ADD CONSTRAINT warnings_pkey PRIMARY KEY (place);
CREATE INDEX alarms_by_post ON wearwatch.alarms USING btree (post, id);
CREATE INDEX alarms_by_system ON wearwatch.alarms USING btree (system);
CREATE INDEX blocks_by_id ON wearwatch.blocks USING btree (system, last_id, first_id);
CREATE INDEX blocks_by_time ON wearwatch.blocks USING btree (system, first_at, last_at);
CREATE INDEX events_by_system ON wearwatch.events USING btree (system, id);
CREATE INDEX events_by_time ON wearwatch.events USING btree (system, at);
CREATE INDEX notifications_by_destination ON wearwatch.notifications USING btree (post, destination, place);
CREATE INDEX origins ON wearwatch.events USING btree (system) WHERE (event = ANY (ARRAY['installed'::text, 'watched'::text, 'seen'::text]));
CREATE INDEX standing_alarms ON wearwatch.alarms USING btree (system) WHERE stands;
CREATE INDEX standing_warnings ON wearwatch.warnings USING btree (system) WHERE stands;
CREATE INDEX statuses ON wearwatch.events USING btree (system, id) WHERE (event <> ALL (ARRAY['indicator'::text, 'meter'::text]));
CREATE INDEX systems_by_post ON wearwatch.systems USING btree (post);
CREATE INDEX unclosed_alarms ON wearwatch.alarms USING btree (id) WHERE (state <> 'closed'::text);
CREATE INDEX unclosed_warnings ON wearwatch.warnings USING btree (id) WHERE (state <> 'closed'::text);
CREATE INDEX warnings_by_system ON wearwatch.warnings USING btree (system);
