import type { Dialect } from "../../core/dialect.ts";
import { commonMarkers, markerReader } from "./markers.ts";

/** For tests in any language. */
export const plainDialect: Dialect = {
  name: "plain",
  markerNames: Object.keys(commonMarkers),
  readMarkers: markerReader(commonMarkers),
  errorSources: [],
  importsIn: () => [],
  isMereWarning: () => false,
  lint: () => [],
};
