// A part of schema 9.

export const trust = "";
