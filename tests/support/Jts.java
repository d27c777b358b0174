import java.io.BufferedReader;
import java.io.InputStreamReader;
import org.locationtech.jts.geom.Geometry;
import org.locationtech.jts.io.ByteOrderValues;
import org.locationtech.jts.io.WKBReader;
import org.locationtech.jts.io.WKBWriter;
import org.locationtech.jts.io.WKTReader;

/** Answers each line "dimension|order|include SRID|SRID|WKT or hex" with the hex that JTS writes. */
public class Jts {
    public static void main(String[] arguments) throws Exception {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = input.readLine()) != null; ) {
            String[] field = line.split("\\|");
            Geometry geometry;
            if (field[4].startsWith("0")) {
                geometry = new WKBReader().read(WKBReader.hexToBytes(field[4]));
            } else {
                geometry = new WKTReader().read(field[4]);
                geometry.setSRID(Integer.parseInt(field[3]));
            }
            int order = field[1].equals("big") ? ByteOrderValues.BIG_ENDIAN : ByteOrderValues.LITTLE_ENDIAN;
            WKBWriter writer = new WKBWriter(Integer.parseInt(field[0]), order, field[2].equals("True"));
            System.out.println(WKBWriter.toHex(writer.write(geometry)));
        }
    }
}
