const domNode = document.getElementById("api");
const spec = await (await fetch(domNode.dataset.url)).json();
// Only the browser knows the path prefix that a proxy puts before the service.
spec.servers = [{ url: new URL(".", location.href).href.replace(/\/$/, "") }];
SwaggerUIBundle({ domNode, spec, deepLinking: true, validatorUrl: null });
