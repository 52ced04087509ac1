// Decides where a person's mail goes. Whoever writes a commit or an owners file chooses the names.

export interface AddressBook {
  /** Only these domains get mail, unless the operator has named the address. */
  domains?: string[];
  /** The handle @ana is ana at this domain. */
  handlesDomain?: string;
  aliases: { name: string; address: string }[];
}

export interface Recipient {
  recipient: string;
  /** Why no mail goes to this recipient. */
  failure?: string;
}

const domainPattern = /^[a-z\d]([a-z\d-]*[a-z\d])?(\.[a-z\d]([a-z\d-]*[a-z\d])?)*$/i;
/** Mail allows more, but `%`, `!` and quotes can have a relay pass a mail on to another domain. */
const localPattern = /^[\w+'=-]+(\.[\w+'=-]+)*$/;
const longestAddress = 254;

export function isDomain(text: string): boolean {
  return text.length < longestAddress && domainPattern.test(text);
}

export function isAddress(text: string): boolean {
  const [local = "", domain = "", ...rest] = text.split("@");
  const isWhole = rest.length === 0 && text.length <= longestAddress;
  return isWhole && localPattern.test(local) && isDomain(domain);
}

/** `person` is an address, "@user" or "@org/team". */
export function recipientsOf(person: string, book: AddressBook): Recipient[] {
  const name = person.toLowerCase().slice(0, longestAddress + 1);
  const aliases = book.aliases.filter((alias) => alias.name.toLowerCase() === name);
  if (aliases.length > 0)
    return aliases.map(({ address }) => ({ recipient: address.toLowerCase() }));
  const refused = (failure: string): Recipient[] => [{ recipient: name, failure }];
  const isHandle = name.startsWith("@");
  if (isHandle && name.includes("/")) return refused("a team needs a --mail-alias");
  if (isHandle && !book.handlesDomain)
    return refused("a handle needs --mail-handles or a --mail-alias");
  const address = isHandle ? `${name.slice(1)}@${book.handlesDomain}` : name;
  if (!isAddress(address)) return refused("it is no plain mail address");
  const [local = "", domain = ""] = address.split("@");
  if (/(^|\.)no-?reply(\.|$)/.test(domain) || /^no-?reply$/.test(local))
    return refused("a no-reply address needs a --mail-alias");
  if (book.domains && !book.domains.includes(domain))
    return refused(`${domain} is not in --mail-domains`);
  return [{ recipient: address }];
}
