// Schema 11: who people are, what they own, and what they have been told.

const signIn = `
  -- Sign-in.
`;

const owners = `
  -- Owners.
`;

const notices = `
  -- Notices.
`;

const workers = `
  -- Workers.
`;

const reviews = `
  -- Reviews.
`;

export const schema11 = signIn + owners + notices + workers + reviews;
