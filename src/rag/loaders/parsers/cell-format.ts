/** Shows a spreadsheet's number as what its format says that it is: a date, a time, a percentage or a padded code. */

/** The formats that a workbook uses by number alone. Only their kind matters here. */
export function builtInFormat(id: number): string {
  if (id === 9 || id === 10) return "0%";
  if (id === 46) return "[h]:mm:ss";
  if ((id >= 18 && id <= 21) || id === 32 || id === 33 || id === 45 || id === 47) return "h:mm";
  return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? "yyyy-mm-dd" : "General";
}

const DAY = 86_400;
/** LibreOffice counts the days before 1900 backwards, as far as the year 1. */
const FIRST_DAY = -693_593;
const LAST_DAY = 2_958_465;

/** Excel keeps 15 digits. What follows them in the file is the noise of binary fractions. */
const rounded = (value: number): string => String(Number(value.toPrecision(15)));

function duration(days: number): string {
  const seconds = Math.round(days * DAY);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

function date(days: number, from1904: boolean): string {
  // Excel counts a 29 February 1900 that never was.
  const epoch = from1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, days >= 0 && days < 60 ? 31 : 30);
  const stamp = new Date(epoch + Math.round(days * DAY) * 1000).toISOString();
  return stamp.slice(0, 19).replace("T00:00:00", "").replace("T", " ");
}

/** Gives the function that shows the numbers of one format. Dates are in ISO 8601, whatever the locale. */
export function numberWriter(format: string, from1904: boolean): (stored: string) => string {
  const code = format
    .slice(0, 255)
    .replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|General/gi, "")
    .split(";")[0]!;
  const isDate = /[dy]|mmm/i.test(code);
  const isTime = /[hs]/i.test(code);
  return (stored) => {
    const value = Number(stored);
    if (stored === "" || !Number.isFinite(value)) return stored;
    if ((isDate || isTime) && value >= (isDate ? FIRST_DAY : 0) && value <= LAST_DAY) {
      return isDate || (value >= 1 && !code.includes("[")) ? date(value, from1904) : duration(value);
    }
    if (code.includes("%")) return `${rounded(value * 100)}%`;
    if (/^\d+$/.test(stored)) return /^0+$/.test(code) ? stored.padStart(code.length, "0") : stored;
    return rounded(value);
  };
}
