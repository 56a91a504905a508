import { Injectable } from '@nestjs/common';
import { IsIn, IsObject, IsString } from 'class-validator';
import {
  type HealthReport,
  Public,
  RerouteHealth,
  Returns,
  Route,
  RouteBase,
} from 'nestjs-reroute';

class Welcome {
  @IsString() name!: string;
  @IsString() docs!: string;
}

class Health {
  @IsIn(['healthy', 'degraded']) status!: string;
  @IsObject() stores!: object;
}

@Injectable()
@Public()
export class Root extends RouteBase {
  constructor(private readonly stores: RerouteHealth) {
    super();
  }

  @Route({ summary: 'Say where the docs are' })
  @Returns(Welcome)
  get(): Welcome {
    return { name: 'The sample shop', docs: '/docs' };
  }

  @Route({ summary: 'Report on the stores' })
  @Returns(Health)
  health(): Promise<HealthReport> {
    return this.stores.check();
  }
}
