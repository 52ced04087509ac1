import type { Dialect } from "../../toolchain/dialect.ts";
import { anyComment, commonMarkers, markerReader } from "./markers.ts";

/** For tests in any language. */
export const plainDialect: Dialect = {
  name: "plain",
  comment: anyComment,
  markerNames: Object.keys(commonMarkers),
  readMarkers: markerReader(commonMarkers, anyComment),
  errorSources: [],
  importsIn: () => [],
  isMereWarning: () => false,
  lint: () => [],
};
