/** An uploaded file: a web `File`, with `name`, `size`, `type`, `text()` and `stream()`. */
export class Upload extends File {}
