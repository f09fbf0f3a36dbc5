// The address of each view. All of it is after the #, so a link works behind a proxy's prefix.

const withQuery = (path, query) => {
  const text = queryText(query);
  return text ? `${path}?${text}` : path;
};

/** A query string of the parameters that have a value. */
export function queryText(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== null && value !== "");
  return new URLSearchParams(given).toString();
}

export const plantLink = (plant, sensor) => withQuery(`#${encodeURIComponent(plant)}`, { sensor });
export const incidentsLink = (filters = {}) => withQuery("#/incidents", filters);
export const incidentLink = (id) => `#/incidents/${id}`;
export const calibrationLink = (plant) => withQuery("#/calibration", { plant });

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The view that the address names, the plant's name or the incident's id, and the query. */
export function currentRoute() {
  const [path, ...rest] = location.hash.slice(1).split("?");
  const query = Object.fromEntries(new URLSearchParams(rest.join("?")));
  const [, page, id] = path.match(/^\/(incidents|calibration)(?:\/(.*))?$/) ?? [];
  if (page === "incidents" && id) return { view: "incident", id: decoded(id), query };
  return page ? { view: page, query } : { view: "plant", name: decoded(path), query };
}
