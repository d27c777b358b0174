CREATE TABLE stored (
    nullable bigint,
    narrow smallint,
    unsigned numeric,
    flag boolean,
    masked double precision,
    string text,
    objects bigint,
    category text,
    numbers bigint,
    days date,
    bins text,
    nanoseconds timestamp without time zone,
    zoned timestamp with time zone,
    "offset" timestamp with time zone,
    duration interval,
    "decimal" numeric,
    key uuid,
    geometry geometry(Point,4326)
);
COMMENT ON COLUMN stored.nullable IS 'pandas:{"dtype": "Int64"}';
COMMENT ON COLUMN stored.narrow IS 'pandas:{"dtype": "int8"}';
COMMENT ON COLUMN stored.unsigned IS 'pandas:{"dtype": "uint64"}';
COMMENT ON COLUMN stored.flag IS 'pandas:{"dtype": "boolean"}';
COMMENT ON COLUMN stored.masked IS 'pandas:{"dtype": "Float64"}';
COMMENT ON COLUMN stored.string IS 'pandas:{"dtype": "string[python]"}';
COMMENT ON COLUMN stored.objects IS 'pandas:{"dtype": "object"}';
COMMENT ON COLUMN stored.category IS 'pandas:{"dtype": "category", "ordered": true, "categories_dtype": "str", "categories": ["b", "unused", "a"]}';
COMMENT ON COLUMN stored.numbers IS 'pandas:{"dtype": "category", "ordered": false, "categories_dtype": "int64", "categories": [1, 3]}';
COMMENT ON COLUMN stored.days IS 'pandas:{"dtype": "category", "ordered": false, "categories_dtype": "object", "categories": ["2020-01-01", "2020-01-02"]}';
COMMENT ON COLUMN stored.bins IS 'pandas:{"dtype": "category", "ordered": true, "categories_dtype": "interval[float64, right]", "categories": [[0.996, 2.333], [2.333, 3.667], [3.667, 5.0]]}';
COMMENT ON COLUMN stored.nanoseconds IS 'pandas:{"dtype": "datetime64[ns]"}';
COMMENT ON COLUMN stored.zoned IS 'pandas:{"dtype": "datetime64[us, Europe/Berlin]"}';
COMMENT ON COLUMN stored."offset" IS 'pandas:{"dtype": "datetime64[us, UTC+05:30]"}';
COMMENT ON COLUMN stored.duration IS 'pandas:{"dtype": "timedelta64[ns]"}';
INSERT INTO stored SELECT ('(1,-128,18446744073709551615,t,0.5,"",1,b,3,2020-01-02,"(0.996, 2.333]","2020-01-01 12:00:00.000001","2020-01-01 11:00:00.000001+00","2020-01-01 06:30:00.000001+00",00:00:00,1.10,00000000-0000-0000-0000-000000000001,0101000020E6100000000000000000F03F0000000000000040)'::stored).*;
INSERT INTO stored SELECT ('(,0,0,,,,,,,,,,,,,,,)'::stored).*;
INSERT INTO stored SELECT ('(3,1,1,f,1,é,2,a,1,2020-01-01,"(3.667, 5.0]","2020-07-01 00:00:00","2020-06-30 22:00:00+00","2020-06-30 18:30:00+00","181 days 11:59:59.999999",2,00000000-0000-0000-0000-000000000002,0101000020E6100000000000000000F87F000000000000F87F)'::stored).*;
