// pub's version constraints, such as `^1.2.0` and `>=1.0.0 <3.0.0`.

type Version = [major: number, minor: number, patch: number];

const bound = /(\^|[<>]=?)?\s*(\d+)\.(\d+)\.(\d+)([-+][\w.+-]*)?/g;

function boundsIn(text: string): { operator: string; version: Version; suffix: string }[] {
  return [...text.matchAll(bound)].map(([, operator = "", major, minor, patch, suffix = ""]) => ({
    operator,
    version: [Number(major), Number(minor), Number(patch)],
    suffix,
  }));
}

function compare(a: Version, b: Version): number {
  return a[0] - b[0] || a[1] - b[1] || a[2] - b[2];
}

/** Whether the version is certainly outside the range. Suffixes such as `-dev` are not ordered here. */
export function excludes(range: string, written: string): boolean {
  const [own] = boundsIn(written);
  if (!own) return false;
  return boundsIn(range).some(({ operator, version, suffix }) => {
    const order = compare(own.version, version);
    if (order === 0 && suffix !== own.suffix) return operator === "";
    const [major, minor] = version;
    const breaking: Version = major > 0 ? [major + 1, 0, 0] : [0, minor + 1, 0];
    const holds: Record<string, boolean> = {
      "": order === 0,
      "^": order >= 0 && compare(own.version, breaking) < 0,
      ">": order > 0,
      ">=": order >= 0,
      "<": order < 0,
      "<=": order <= 0,
    };
    return !holds[operator];
  });
}

/** A package's language version is the major and minor number of the least SDK that it allows. */
export function languageVersionOf(sdkRange: string): string | undefined {
  const least = boundsIn(sdkRange).find(({ operator }) => !operator.startsWith("<"));
  return least?.version.slice(0, 2).join(".");
}
