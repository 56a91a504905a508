/** Commands that show what the sample does. */
export function tour(url: string): string {
  return `
The shop is at ${url} and its docs at ${url}/docs

A cache hit (X-Cache: MISS, then HIT):
  curl -si ${url}/products ${url}/products | grep -i x-cache
A 429 on the sixth request:
  for n in 1 2 3 4 5 6; do curl -s -o /dev/null -w '%{http_code}\\n' ${url}/products/1; done
A 401, then the same with a key:
  curl -s ${url}/admin/stats
  curl -s ${url}/admin/stats -H 'X-API-Key: admin-key'
A search, then a 422 that lists every failure:
  curl -s '${url}/products?categories=kitchen&inStock=false'
  curl -s '${url}/products?page=0&inStock=maybe'
A page, then a stream with one product in each event:
  curl -s '${url}/catalog?limit=2'
  curl -sN ${url}/catalog/export
A flaky supplier, retried and then cached:
  curl -s ${url}/products/1/delivery
A form:
  curl -s ${url}/contact -d email=me@example.com -d text=Hello
`;
}
