import { Injectable } from '@nestjs/common';
import { IsBoolean } from 'class-validator';
import { Form, Header, Public, Returns, Route, RouteBase } from 'nestjs-reroute';
import { Inbox } from '../../shop/inbox.js';

class Receipt {
  @IsBoolean() received!: boolean;
}

@Injectable()
@Public()
export class ContactRoutes extends RouteBase {
  constructor(private readonly inbox: Inbox) {
    super();
  }

  @Route({ summary: 'Write to the shop', status: 202, rateLimit: { limit: '5/min', perIp: true } })
  @Returns(Receipt)
  async post(
    @Form('email', { maxLength: 254, regex: /^[^\s@\p{Cc}]+@[^\s@\p{Cc}]+$/u }) email: string,
    @Form('text', { minLength: 1, maxLength: 2000 }) text: string,
    @Header('Accept-Language', { default: 'en', maxLength: 200 }) language: string,
  ): Promise<Receipt> {
    await this.inbox.add({ email, text: text.replaceAll('\0', '\uFFFD'), language });
    return { received: true };
  }
}
